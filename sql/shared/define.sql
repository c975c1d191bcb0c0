{#- A function of one expression, as each dialect declares it. `parameters` are "name type" pairs. -#}
{% macro function(name, parameters, returns) -%}
{% if dialect == "duckdb" -%}
CREATE OR REPLACE MACRO {{ name }}({% for each in parameters %}{{ each.split()[0] }}{{ ", " if not loop.last }}{% endfor %}) AS
{%- else -%}
CREATE OR REPLACE FUNCTION {{ name }}({{ parameters | join(", ") }}) RETURNS {{ returns }} IMMUTABLE PARALLEL SAFE
RETURN
{%- endif %} {{ caller() | trim }};
{%- endmacro %}
