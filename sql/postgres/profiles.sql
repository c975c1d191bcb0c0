-- hsuv_utility, which scores a profile of any instrument that is installed.

CREATE OR REPLACE FUNCTION hsuv_small_at(cube float8[], p integer) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN cube[p / 10000][p / 1000 % 10][p / 100 % 10][p / 10 % 10][p % 10];

-- The row of a profile in the lookup table of any instrument, from 0, or NULL.
CREATE OR REPLACE FUNCTION hsuv_row(shape integer[], profile text, is_number boolean) RETURNS bigint
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    dimensions integer := array_length(shape, 1);
    written text := hsuv_written_profile(profile);
    digits text := hsuv_unseparated(written, CASE WHEN is_number AND shape[1][1] = 0 THEN dimensions ELSE 0 END);
    level integer;
    n bigint := 0;
BEGIN
    IF length(digits) IS DISTINCT FROM dimensions THEN
        RETURN NULL;
    END IF;
    FOR place IN 1..dimensions LOOP
        level := ascii(substr(digits, place, 1)) - ascii('0') - shape[place][1];
        n := CASE WHEN level >= 0 AND level < shape[place][2] THEN n * shape[place][2] + level END;
    END LOOP;
    RETURN n;
END $$;

-- The utility at such a row, from the stored list of a sum or a product of parts.
CREATE OR REPLACE FUNCTION hsuv_in_parts(list float8[], layout text, shape integer[], n bigint) RETURNS float8
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    sizes integer[];
    stride bigint := 1;
    start integer := 1;
    size integer;
    total float8 := (layout = 'product')::integer;
BEGIN
    FOR place IN 1..array_length(shape, 1) LOOP
        sizes[shape[place][3]] := coalesce(sizes[shape[place][3]], 1) * shape[place][2];
        stride := stride * shape[place][2];
    END LOOP;
    FOREACH size IN ARRAY sizes LOOP
        stride := stride / size;
        total := CASE layout WHEN 'sum' THEN total + list[start + n / stride % size] ELSE total * list[start + n / stride % size] END;
        start := start + size;
    END LOOP;
    RETURN least(hsuv_rounded(total + list[start]), list[start + 1]);
END $$;

{% set row = "hsuv_row(hsuv_shape(value_set), digits, is_number)" -%}
CREATE OR REPLACE FUNCTION hsuv_large_at(value_set text, digits text, is_number boolean) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN CASE hsuv_layout(value_set)
    WHEN 'small' THEN NULL
    WHEN 'table' THEN (hsuv_cube(value_set, '', 0))[{{ row }} + 1]
    ELSE hsuv_in_parts(hsuv_cube(value_set, '', 0), hsuv_layout(value_set), hsuv_shape(value_set), {{ row }})
END;

-- The same for an id in each row. Written out in the query, it would be slow to compile.
DO $$
BEGIN
    EXECUTE format(
        'CREATE OR REPLACE FUNCTION hsuv_large_value(value_set text, digits text, is_number boolean) RETURNS float8 '
        'LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 5 AS %L',
        format('BEGIN RETURN %I.hsuv_large_at(value_set, digits, is_number); END', current_schema())
    );
END $$;
{% for type in cell_types %}
{%- set digits = "CASE WHEN abs(profile) < 1e15 AND profile = trunc(profile) THEN profile::bigint::text END" if type == "float8" else "profile::text" %}
{%- set written = digits ~ (", false" if type == "text" else ", true") %}
{%- set number = "hsuv_small_profile(profile)" if type == "text" else "hsuv_code(profile)" %}
CREATE OR REPLACE FUNCTION hsuv_utility(value_set text, profile {{ type }}) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN hsuv_how_planned(value_set) <> hsuv_how_planned('')
        THEN coalesce(hsuv_profile_value(value_set, {{ number }}), hsuv_large_value(value_set, {{ written }}))
    WHEN hsuv_layout(value_set) <> 'small' THEN hsuv_large_at(value_set, {{ written }})
    ELSE hsuv_small_at(hsuv_cube(value_set, '', 1), {{ number }})
END;
{% endfor %}

-- A larger real has lost its last digits, and would pass for another profile.
CREATE OR REPLACE FUNCTION hsuv_utility(value_set text, profile real) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN hsuv_utility(value_set, CASE WHEN abs(profile) < {{ exact_single }} THEN profile::float8 END);
