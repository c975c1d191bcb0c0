{% macro cube(each, part) %}(hsuv_cube(value_set, '{{ each.family }}', {{ part }})){% endmacro -%}
{% macro subscripts(part) %}{% for cell in part.dimensions %}[hsuv_code({{ cell | identifier }})]{% endfor %}{% endmacro -%}
-- A function for each family of instruments and each type of cell, with a parameter for each dimension.
-- For columns of mixed types, wrap each in hsuv_code().
DO $do$
DECLARE
    cell text;
BEGIN
    FOREACH cell IN ARRAY '{ {{- cell_types | join(",") -}} }'::text[] LOOP
        EXECUTE replace($$
{%- for each in families %}
{%- set stored = each.parts | sum(attribute="size") %}

CREATE OR REPLACE FUNCTION hsuv_{{ each.family }}(value_set text{% for cell in each.dimensions %}, {{ cell | identifier }} <type>{% endfor %})
RETURNS float8 IMMUTABLE PARALLEL SAFE
{%- if is_small(each) %}
RETURN CASE WHEN hsuv_how_planned(value_set) = hsuv_how_planned('') THEN {{ cube(each, 1) }}{{ subscripts(each) }}
ELSE hsuv_value_{{ each.family }}(value_set{% for cell in each.dimensions %}, hsuv_code({{ cell | identifier }}){% endfor %}) END;
{%- else %}
RETURN {{ "hsuv_capped(" if not each.is_listed }}CASE hsuv_layout(value_set)
    {%- for layout, sign in signs.items() if each.parts | length > 1 %}
    WHEN '{{ layout }}' THEN hsuv_rounded(
        {%- for part in each.parts %}
        {{ sign | trim ~ " " if not loop.first }}{{ cube(each, loop.index) }}{{ subscripts(part) }}
        {%- endfor %}
        + {{ cube(each, 0) }}[{{ stored + 1 }}]
    )
    {%- else %}
    WHEN '' THEN NULL
    {%- endfor %}
    ELSE {{ cube(each, 0) }}[{{ row_of(each, "hsuv_code") ~ " + 1" if each.is_listed else 0 }}]
END{{ ", " ~ cube(each, 0) ~ "[" ~ (stored + 2) ~ "])" if not each.is_listed }};
{%- endif %}
{%- endfor %}

        $$, '<type>', cell);
    END LOOP;
END $do$;
