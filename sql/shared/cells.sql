{% from "shared/define.sql" import function with context -%}
{% set plain = "regexp_full_match(cell, '[0-9]+')" if dialect == "duckdb" else "ltrim(cell, '0123456789') = '' AND cell <> ''" -%}
-- A profile of any length, with any separators that it was written with.
{% call function("hsuv_written_profile", ["cell text"], "text") %}
CASE WHEN {{ plain }} THEN cell ELSE {{ "regexp_extract" if dialect == "duckdb" else "substring" }}(
    hsuv_trim(cell),
    {{ any_profile_pattern | quoted }}{{ ", 1" if dialect == "duckdb" }}
) END
{% endcall %}

-- Its digits. A number loses its leading zeros, so one shorter than `width` gets them back.
{% call function("hsuv_unseparated", ["cell text", "width integer"], "text") %}
CASE WHEN {{ plain }} THEN repeat('0', width - length(cell)) || cell ELSE regexp_replace(cell, '[^0-9]', '', 'g') END
{% endcall %}

-- Without the noise that binary arithmetic adds past 14 decimals.
{% call function("hsuv_rounded", ["utility float8"], "float8") %}{{ without_noise("utility") }}{% endcall %}
