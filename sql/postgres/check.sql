-- What is wrong with the responses in a table or view, as hsuv.check reports it:
--   SELECT * FROM hsuv_check('registry', 'eq5d-3l-uk-1997', columns => '{profile}', missing => '{9}');
-- A table has no order, so first_row counts from 1 in the order in which it is read.

CREATE OR REPLACE FUNCTION hsuv_check(
    source regclass, value_set text, columns text[] DEFAULT '{mo,sc,ua,pd,ad}', missing text[] DEFAULT '{}'
) RETURNS TABLE ("column" text, value text, reason text, count bigint, first_row bigint)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET jit = off AS $body$
DECLARE
    asked hsuv_instruments := (SELECT i FROM hsuv_instruments AS i JOIN hsuv_value_sets USING (instrument) WHERE id = value_set);
    cells text := (SELECT string_agg(format('%I::text', name), ', ') FROM unnest(columns) AS name);
    is_number boolean := EXISTS (
        SELECT FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
        WHERE attrelid = source AND attname = columns[1] AND typcategory = 'N'
    );
BEGIN
    IF asked.instrument IS NULL THEN
        PERFORM hsuv_fail(format('There is no value set "%s". SELECT id FROM hsuv_value_sets lists them all.', value_set));
    ELSIF cardinality(columns) NOT IN (1, asked.dimensions) THEN
        PERFORM hsuv_fail(format('Pass columns with one column of profiles, or %s of levels.', asked.dimensions));
    END IF;
    RETURN QUERY EXECUTE format($$
WITH hsuv_patterns AS (
    SELECT cells, count(*) AS n, min(hsuv_row) AS first_row
    FROM (SELECT row_number() OVER () AS hsuv_row, ARRAY[%s] AS cells FROM %s) AS numbered GROUP BY cells
), $$, cells, source) || $query$hsuv_asked AS (
    SELECT instrument, first_level, other_version, dimensions, cardinality($1) = 1 AS is_profile,
        array_to_string($1, ', ') AS names, $3 AS declared
    FROM hsuv_instruments WHERE instrument = $2
), hsuv_cells AS (
    SELECT first_row AS pattern, n, first_row, $1[place] AS name, value, place, $4 AS is_number
    FROM hsuv_patterns, unnest(cells) WITH ORDINALITY AS u(value, place)
), {% include "shared/check.sql" %}
    $query$ USING columns, asked.instrument, ARRAY(SELECT lower(hsuv_trim(code)) FROM unnest(missing) AS code), is_number;
END $body$;
