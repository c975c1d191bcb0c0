{% from "shared/define.sql" import function with context -%}
{% call function("hsuv_is_male", ["sex text"], "integer") %}
CASE
    WHEN CAST(sex AS text) = 'female' THEN 0
    WHEN CAST(sex AS text) = 'male' THEN 1
{%- for words in sex_words.values() %}
    WHEN lower(hsuv_trim(sex)) IN ({{ words.split() | map("quoted") | join(", ") }}) THEN {{ loop.index0 }}
{%- endfor %}
END
{% endcall %}
