{#- What must hold of the rows that are there already. -#}
-- Format 1 had another name for a product.
UPDATE hsuv_lookups SET layout = 'product' WHERE layout = 'halves';
{% for each in own %}
{% set refusal = "'The instrument \"" ~ each.id ~ "\" is installed here with other dimensions. Give the new one another id.'" -%}
{% set differs = "instrument = '" ~ each.id ~ "' AND shape <> '" ~ shape(each) ~ "'" -%}
{% if dialect == "duckdb" -%}
UPDATE hsuv_instruments SET shape = error({{ refusal }})
WHERE {{ differs }};
{%- else -%}
DO $$
BEGIN
    IF EXISTS (SELECT FROM hsuv_instruments WHERE {{ differs }}) THEN
        RAISE {{ refusal }};
    END IF;
END $$;
{%- endif %}
{% endfor %}
