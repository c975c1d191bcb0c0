-- What is wrong with the responses in a table or view, as hsuv.check reports it:
--   FROM hsuv_check('registry', 'eq5d-5l-uk-2026');
--   FROM hsuv_check('registry', 'eq5d-3l-uk-1997', columns := ['profile'], missing := [9]);
-- Level columns are named in the order of the dimensions. Rows are counted from 1.

CREATE OR REPLACE MACRO hsuv_check(source, value_set, columns := ['mo', 'sc', 'ua', 'pd', 'ad'], missing := []) AS TABLE
WITH hsuv_tops AS (
    SELECT CASE
        WHEN tops IS NULL THEN hsuv_unknown('value set', value_set)
        WHEN len(columns) NOT IN (1, len(tops))
            THEN error('Pass columns := [...] with one column of profiles, or ' || len(tops) || ' of levels.')
        ELSE tops
    END AS tops, list_transform(missing, lambda code: lower(hsuv_trim(code))) AS declared
    FROM (
        SELECT CASE any_value(v.instrument) WHEN 'hui3' THEN [6, 6, 5, 6, 6, 5, 6, 5] WHEN 'eq5d-5l' THEN [5, 5, 5, 5, 5]
            WHEN 'eq5d-3l' THEN [3, 3, 3, 3, 3] WHEN 'eq5d-y-3l' THEN [3, 3, 3, 3, 3] END AS tops
        FROM hsuv_value_sets AS v WHERE v.id = value_set
    )
), hsuv_patterns AS (
    SELECT row_number() OVER () AS pattern, * FROM (
        SELECT names, cells, count(*) AS n, min(hsuv_row) AS first_row
        FROM (
            SELECT row_number() OVER () AS hsuv_row, [UNPACK(alias(COLUMNS(columns)))] AS names,
                [UNPACK(hsuv_text(COLUMNS(columns)))] AS cells
            FROM query_table(source)
        )
        GROUP BY names, cells
    )
), hsuv_cells AS (
    SELECT *, CASE
        WHEN len(columns) > 1 THEN [hsuv_code(value)]
        WHEN profile IS NOT NULL
            THEN list_transform(string_split(lpad(profile::VARCHAR, len(tops)::INTEGER, '0'), ''), lambda d: d::INTEGER)
    END AS codes,
    CASE WHEN len(columns) > 1 THEN [tops[place]] ELSE tops END AS limits
    FROM (
        SELECT *, list_position(list_transform(columns, lambda c: lower(c)), lower(name)) AS place,
            CASE len(tops) WHEN 5 THEN hsuv_eq5d_profile(value) ELSE hsuv_hui3_profile(value) END AS profile
        FROM (SELECT pattern, n, first_row, unnest(names) AS name, unnest(cells) AS value FROM hsuv_patterns),
            hsuv_tops
    )
), hsuv_judged AS (
    SELECT pattern, n, first_row, name, value, place, list_max(codes) AS highest, tops, CASE
        WHEN value IS NULL OR lower(hsuv_trim(value)) IN ('', 'na', 'n/a', 'null', '.', 'nan')
            OR list_contains(declared, lower(hsuv_trim(value)))
            OR list_contains(declared, hsuv_code(value)::VARCHAR) THEN 'missing'
        WHEN (list_contains(codes, 0) OR hsuv_code(value) = 0) AND NOT list_contains(declared, '0')
            THEN 'undeclared zero'
        WHEN tops[1] = 3 AND len(list_filter(codes, lambda c: c IN (4, 5) AND NOT list_contains(declared, c::VARCHAR))) > 0
            THEN 'level 4 or 5 under a 3L value set'
        WHEN list_has_any(codes::VARCHAR[], declared) THEN 'missing'
        WHEN list_bool_and(list_transform(codes, lambda c, i: c BETWEEN 1 AND limits[i])) THEN 'valid'
        WHEN len(columns) = 1 THEN 'not a profile'
        ELSE 'not a level'
    END AS reason
    FROM hsuv_cells
), hsuv_ranked AS (
    SELECT *, row_number() OVER (PARTITION BY name, reason ORDER BY n DESC, first_row) AS rank
    FROM (
        SELECT place, name, left(value, 100) AS value, reason, sum(n) AS n, min(first_row) AS first_row
        FROM hsuv_judged WHERE reason NOT IN ('missing', 'valid') GROUP BY 1, 2, 3, 4
    )
), hsuv_whole AS (
    SELECT sum(n) AS total, coalesce(sum(n) FILTER (scored), 0) AS usable, max(highest) FILTER (scored) AS highest
    FROM (
        SELECT any_value(n) AS n, bool_and(reason = 'valid') AS scored, max(highest) AS highest
        FROM hsuv_judged GROUP BY pattern
    )
)
SELECT name AS "column", value, reason, n::BIGINT AS "count", first_row FROM (
    SELECT place, name, CASE WHEN rank <= 20 THEN value ELSE '(other values)' END AS value, reason,
        sum(n) AS n, min(first_row) AS first_row, min(rank) > 20 AS rest
    FROM hsuv_ranked GROUP BY 1, 2, 3, 4
    UNION ALL
    SELECT 9, list_aggregate(columns, 'string_agg', ', '), NULL,
        CASE WHEN usable = 0 THEN 'no scorable row' ELSE 'no level above 3 under a 5L value set' END,
        CASE WHEN usable = 0 THEN total ELSE usable END, NULL, false
    FROM hsuv_whole, hsuv_tops
    WHERE len(tops) > 0 AND total > 0 AND (usable = 0 OR (tops[1] = 5 AND usable >= 100 AND highest <= 3))
)
ORDER BY place, rest, n DESC, first_row;
