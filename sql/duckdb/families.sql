-- A macro for each family of instruments, with a parameter for each dimension.
{% for each in families %}
{%- set name, cells = "hsuv_" ~ each.family, each.dimensions | map("identifier") | join(", ") %}
{%- set unknown = "hsuv_unknown('" ~ family_name(each) ~ " value set', value_set)" %}
{%- if is_small(each) %}
CREATE OR REPLACE MACRO {{ name }}(value_set, {{ cells }}) AS
    hsuv_value_at(value_set, '{{ each.family }}', {{ unknown }}, hsuv_small_place({{ cells }}));
{% else %}
{%- for part in each.parts %}
CREATE OR REPLACE MACRO {{ name }}_row_{{ loop.index }}({{ part.dimensions | map("identifier") | join(", ") }}) AS
    {{ row_of(part) }};
{% endfor %}
CREATE OR REPLACE MACRO {{ name }}_at(value_set{% for part in each.parts %}, row_{{ loop.index }}{% endfor %}) AS CASE
    WHEN value_set IS NULL THEN NULL
    WHEN hsuv_rule_of(value_set)['family'] IS DISTINCT FROM '{{ each.family }}' THEN {{ unknown }}
    {%- if each.parts | length > 1 %}
    WHEN NOT hsuv_is_constant(value_set) AND hsuv_rule_of(value_set)['layout'] <> 'table' THEN hsuv_combined(hsuv_rule_of(value_set), [
        {%- for start in each.part_starts %}
        TRY_CAST(hsuv_value_text(value_set, NULL, row_{{ loop.index }} + {{ start + 1 }}) AS DOUBLE){{ "," if not loop.last }}
        {%- endfor %}
    ])
    {%- endif %}
    {%- for layout, sign in signs.items() if each.parts | length > 1 %}
    WHEN hsuv_rule_of(value_set)['layout'] = '{{ layout }}' THEN hsuv_rounded(
        {%- for start in each.part_starts %}
        {{ sign | trim ~ " " if not loop.first }}hsuv_constant_list(value_set, NULL)[row_{{ loop.index }} + {{ start + 1 }}]
        {%- endfor %}
        + hsuv_rule_of(value_set)['shift']
    )
    {%- endfor %}
    {%- if each.is_listed %}
    ELSE hsuv_large_list()[hsuv_rule_of(value_set)['long_slot']{% for stride in each.part_strides %} + row_{{ loop.index }} * {{ stride }}{% endfor %}]
    {%- endif %}
END;

CREATE OR REPLACE MACRO {{ name }}(value_set, {{ cells }}) AS {{ "hsuv_capped(" if not each.is_listed }}{{ name }}_at(
    value_set
    {%- for part in each.parts %},
    {{ name }}_row_{{ loop.index }}({% for cell in part.dimensions %}hsuv_code({{ cell | identifier }}){{ ", " if not loop.last }}{% endfor %})
    {%- endfor %}
){{ ", hsuv_rule_of(value_set)['cap'])" if not each.is_listed }};
{% endif %}
{%- endfor %}
