-- Tables that are rebuilt from hsuv_lookups after it changes.

-- The profile of the state in row n, counted from 0, of a lookup table of this many states.
CREATE OR REPLACE MACRO hsuv_state_at(n, states) AS (CASE states
    WHEN 243 THEN 11111 + n // 81 * 10000 + n // 27 % 3 * 1000 + n // 9 % 3 * 100 + n // 3 % 3 * 10 + n % 3
    WHEN 3125 THEN 11111 + n // 625 * 10000 + n // 125 % 5 * 1000 + n // 25 % 5 * 100 + n // 5 % 5 * 10 + n % 5
    ELSE 11111111 + n // 162000 * 10000000 + n // 27000 % 6 * 1000000 + n // 5400 % 5 * 100000
        + n // 900 % 6 * 10000 + n // 150 % 6 * 1000 + n // 30 % 5 * 100 + n // 5 % 6 * 10 + n % 5
END)::INTEGER;

-- A HUI3 value from its halves, without the noise that binary arithmetic adds past 14 decimals.
CREATE OR REPLACE MACRO hsuv_product(a, b, shift) AS floor((a * b + shift) * 1e14 + 0.5) / 1e14;

CREATE OR REPLACE TABLE hsuv_utilities AS
SELECT id AS value_set, hsuv_state_at(n::INTEGER, states) AS state, utility
FROM (
    SELECT id, len(utilities) AS states, unnest(range(len(utilities))) AS n, unnest(utilities) AS utility
    FROM hsuv_lookups WHERE layout = 'table'
)
UNION ALL
SELECT id, state + unnest(endings), hsuv_product(a, unnest(b), shift)
FROM (
    SELECT id, hsuv_state_at(unnest(range(1080)) * 900, 972000) AS state, unnest(utilities[:1080]) AS a,
        utilities[1081:1980] AS b, utilities[1981] AS shift,
        list_transform(range(900), lambda n: hsuv_state_at(n, 972000) - 11111111) AS endings
    FROM hsuv_lookups WHERE layout = 'halves'
);

-- The place of an EQ-5D state in a list of 3,125, by its profile and by its levels as a number in base 7.
CREATE OR REPLACE TABLE hsuv_places AS
WITH states AS (SELECT (n + 1)::SMALLINT AS place, hsuv_state_at(n, 3125) AS p FROM range(3125) AS r(n))
SELECT
    (SELECT list(place ORDER BY i) FROM range(1, 55556) AS r(i) LEFT JOIN states ON i = p) AS by_profile,
    (
        SELECT list(place ORDER BY i) FROM range(1, 14006) AS r(i)
        LEFT JOIN states ON i = p // 10000 * 2401 + p // 1000 % 10 * 343 + p // 100 % 10 * 49 + p // 10 % 10 * 7 + p % 10
    ) AS by_base_7;

-- The short lists that the macros index into. That is as fast as a join, and DuckDB copies a list
-- for every 2,048 rows, so it must be short. Tables of 243 states are spread over 3,125 places, with
-- NULL at levels 4 and 5. The odd names keep these columns from hiding those of a user's query.
CREATE OR REPLACE TABLE hsuv_index AS
WITH spread AS (
    SELECT list(n3 ORDER BY n5) AS rows_3l
    FROM range(3125) AS a(n5) LEFT JOIN range(243) AS b(n3) ON hsuv_state_at(n5, 3125) = hsuv_state_at(n3, 243)
)
SELECT
    id AS hsuv_id,
    CASE WHEN layout LIKE 'dsu%' THEN layout WHEN instrument = 'hui3' THEN 'hui3' ELSE 'eq5d' END AS hsuv_family,
    CASE
        WHEN instrument = 'hui3' AND layout = 'table' THEN []
        WHEN instrument IN ('hui3', 'eq5d-5l') THEN utilities
        ELSE list_select(utilities, flatten(list_transform(
            range(len(utilities) // 243),
            lambda part: list_transform(rows_3l, lambda n: coalesce(part * 243 + n + 1, 0))
        )))
    END AS hsuv_list
FROM hsuv_lookups, spread;

-- HUI3 sets that are no product, end to end. Usually there are none.
CREATE OR REPLACE TABLE hsuv_long_tables AS
SELECT list(id ORDER BY id) AS ids, flatten(list(utilities ORDER BY id)) AS utilities
FROM hsuv_lookups WHERE instrument = 'hui3' AND layout = 'table';
