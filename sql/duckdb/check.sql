-- What is wrong with the responses in a table or view, as hsuv.check reports it:
--   FROM hsuv_check('registry', 'eq5d-5l-uk-2026');
--   FROM hsuv_check('registry', 'eq5d-3l-uk-1997', columns := ['profile'], missing := [9]);
-- Level columns are named in the order of the dimensions. Rows are counted from 1.

CREATE OR REPLACE MACRO hsuv_check(source, value_set, columns := ['mo', 'sc', 'ua', 'pd', 'ad'], missing := []) AS TABLE
WITH hsuv_asked AS MATERIALIZED (
    SELECT i.instrument, i.first_level, i.other_version, CASE
        WHEN i.dimensions IS NULL THEN hsuv_unknown('value set', value_set)
        WHEN len(columns) NOT IN (1, i.dimensions)
            THEN error('Pass columns := [...] with one column of profiles, or ' || i.dimensions || ' of levels.')
        ELSE i.dimensions
    END AS dimensions,
    len(columns) = 1 AS is_profile, list_aggregate(columns, 'string_agg', ', ') AS names,
    list_transform(missing, lambda hsuv_m: lower(hsuv_trim(hsuv_m))) AS declared
    FROM (SELECT any_value(v.instrument) AS instrument FROM hsuv_value_sets AS v WHERE v.id = value_set)
    LEFT JOIN hsuv_instruments AS i USING (instrument)
), hsuv_patterns AS (
    SELECT names, cells, is_number, count(*) AS n, min(hsuv_row) AS first_row
    FROM (
        SELECT row_number() OVER () AS hsuv_row, [UNPACK(alias(COLUMNS(columns)))] AS names,
            [UNPACK(hsuv_text(COLUMNS(columns)))] AS cells, coalesce(UNPACK(hsuv_is_number(COLUMNS(columns)))) AS is_number
        FROM query_table(source)
    )
    GROUP BY names, cells, is_number
), hsuv_cells AS MATERIALIZED (
    SELECT *, list_position(list_transform(columns, lambda hsuv_c: lower(hsuv_c)), lower(name)) AS place
    FROM (SELECT first_row AS pattern, n, first_row, is_number, unnest(names) AS name, unnest(cells) AS value FROM hsuv_patterns)
), {% include "shared/check.sql" %};
