UPDATE hsuv_version
SET hsuv_version = error('These tables were written by a newer hsuv (' || hsuv_version || '). Upgrade hsuv.')
WHERE format_version > {{ format_version }};

{% include "shared/earlier.sql" %}
