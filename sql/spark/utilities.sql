-- Every state of every value set, from the lists that sql/shared/instruments.sql describes.
CREATE OR REPLACE TEMPORARY VIEW hsuv_utilities AS
{% include "shared/utilities.sql" %}
