{% from "shared/define.sql" import function with context -%}
{% call function("hsuv_is_male", ["sex text"], "integer") %}
CASE
    WHEN CAST(sex AS text) = 'female' THEN 0
    WHEN CAST(sex AS text) = 'male' THEN 1
{%- for words in sex_words.values() %}
    WHEN lower(hsuv_trim(sex)) IN ({{ words.split() | select("ascii") | map("quoted") | join(", ") }}) THEN {{ loop.index0 }}
{%- endfor %}
{%- for words in sex_words.values() %}
{%- set pattern = "^(?:" ~ words.split() | reject("ascii") | join("|") ~ ")$" %}
{%- if pattern is not ascii %}
    WHEN lower(hsuv_trim(sex)) ~ {{ pattern | escaped if dialect == "postgres" else pattern | quoted }} THEN {{ loop.index0 }}
{%- endif %}
{%- endfor %}
END
{% endcall %}
