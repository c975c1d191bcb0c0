-- What is wrong with the responses in a table or view, as hsuv.check reports it:
--   SELECT * FROM hsuv_check('registry', 'eq5d-3l-uk-1997', columns => '{profile}', missing => '{9}');
-- A table has no order, so first_row counts from 1 in the order in which it is read.

CREATE OR REPLACE FUNCTION hsuv_codes(cell text, digits integer) RETURNS integer[] IMMUTABLE PARALLEL SAFE
RETURN CASE digits WHEN 1 THEN ARRAY[hsuv_code(cell)]
    ELSE string_to_array(lpad(hsuv_profile(cell, digits)::text, digits, '0'), NULL)::integer[] END;

-- `tops` is the highest level of each dimension that the cell holds: one, or all for a profile.
CREATE OR REPLACE FUNCTION hsuv_reason(cell text, tops integer[], declared text[]) RETURNS text IMMUTABLE PARALLEL SAFE
RETURN (
    SELECT CASE
        WHEN cell IS NULL OR lower(hsuv_trim(cell)) = ANY (declared || '{"",na,n/a,"null",.,nan}')
            OR hsuv_code(cell)::text = ANY (declared) THEN 'missing'
        WHEN (bool_or(code = 0) OR hsuv_code(cell) = 0) AND '0' <> ALL (declared) THEN 'undeclared zero'
        WHEN bool_or(top = 3 AND code IN (4, 5) AND code::text <> ALL (declared)) THEN 'level 4 or 5 under a 3L value set'
        WHEN bool_or(code::text = ANY (declared)) THEN 'missing'
        WHEN bool_and(coalesce(code BETWEEN 1 AND top, false)) THEN 'valid'
        WHEN cardinality(tops) > 1 THEN 'not a profile'
        ELSE 'not a level'
    END
    FROM unnest(hsuv_codes(cell, cardinality(tops)), tops) AS u(code, top)
);

CREATE OR REPLACE FUNCTION hsuv_check(
    source regclass, value_set text, columns text[] DEFAULT '{mo,sc,ua,pd,ad}', missing text[] DEFAULT '{}'
) RETURNS TABLE ("column" text, value text, reason text, count bigint, first_row bigint)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT AS $body$
DECLARE
    tops integer[] := (
        SELECT CASE instrument WHEN 'hui3' THEN '{6,6,5,6,6,5,6,5}' WHEN 'eq5d-5l' THEN '{5,5,5,5,5}' ELSE '{3,3,3,3,3}' END
        FROM hsuv_value_sets WHERE id = value_set
    );
BEGIN
    IF tops IS NULL THEN
        PERFORM hsuv_fail(format('There is no value set "%s". SELECT id FROM hsuv_value_sets lists them all.', value_set));
    ELSIF cardinality(columns) NOT IN (1, cardinality(tops)) THEN
        PERFORM hsuv_fail(format('Pass columns with one column of profiles, or %s of levels.', cardinality(tops)));
    END IF;
    RETURN QUERY EXECUTE format($$
        WITH patterns AS (
            SELECT cells, count(*) AS n, min(hsuv_row) AS first_row
            FROM (SELECT row_number() OVER () AS hsuv_row, ARRAY[%s] AS cells FROM %s) AS numbered GROUP BY cells
        ), judged AS (
            SELECT cells, n, first_row, place, left(cell, 100) AS value, hsuv_reason(cell, limits, $3) AS reason,
                hsuv_codes(cell, cardinality(limits)) && '{4,5}' AS high
            FROM patterns, unnest(cells) WITH ORDINALITY AS u(cell, place),
                LATERAL (SELECT CASE cardinality($1) WHEN 1 THEN $2 ELSE ARRAY[$2[place]] END) AS l(limits)
        ), ranked AS (
            SELECT place, value, reason, sum(n) AS n, min(first_row) AS first_row,
                row_number() OVER (PARTITION BY place, reason ORDER BY sum(n) DESC, min(first_row)) AS rank
            FROM judged WHERE reason NOT IN ('missing', 'valid') GROUP BY 1, 2, 3
        ), whole AS (
            SELECT sum(n) AS total, coalesce(sum(n) FILTER (WHERE scored), 0) AS usable, bool_or(scored AND high) AS high
            FROM (SELECT n, bool_and(reason = 'valid') AS scored, bool_or(high) AS high FROM judged GROUP BY cells, n) AS r
        )
        SELECT name, value, reason, n::bigint, first_row FROM (
            SELECT place, $1[place] AS name, CASE WHEN rank <= 20 THEN value ELSE '(other values)' END AS value, reason,
                sum(n) AS n, min(first_row) AS first_row, min(rank) > 20 AS rest
            FROM ranked GROUP BY 1, 2, 3, 4
            UNION ALL
            SELECT 9, array_to_string($1, ', '), NULL,
                CASE usable WHEN 0 THEN 'no scorable row' ELSE 'no level above 3 under a 5L value set' END,
                CASE usable WHEN 0 THEN total ELSE usable END, NULL, false
            FROM whole WHERE total > 0 AND (usable = 0 OR ($2[1] = 5 AND usable >= 100 AND NOT high))
        ) AS found
        ORDER BY place, rest, n DESC, first_row
    $$, (SELECT string_agg(format('%I::text', name), ', ') FROM unnest(columns) AS name), source)
    USING columns, tops, ARRAY(SELECT lower(hsuv_trim(code)) FROM unnest(missing) AS code);
END $body$;
