-- Every state of every value set, from the lists that sql/duckdb/tables.sql describes.
CREATE OR REPLACE TEMPORARY VIEW hsuv_utilities AS
SELECT value_set, CAST(CASE states
    WHEN 243 THEN 11111 + n div 81 * 10000 + n div 27 % 3 * 1000 + n div 9 % 3 * 100 + n div 3 % 3 * 10 + n % 3
    WHEN 3125 THEN 11111 + n div 625 * 10000 + n div 125 % 5 * 1000 + n div 25 % 5 * 100 + n div 5 % 5 * 10 + n % 5
    ELSE 11111111 + n div 162000 * 10000000 + n div 27000 % 6 * 1000000 + n div 5400 % 5 * 100000
        + n div 900 % 6 * 10000 + n div 150 % 6 * 1000 + n div 30 % 5 * 100 + n div 5 % 6 * 10 + n % 5
END AS INT) AS state, utility
FROM (
    SELECT id AS value_set, size(utilities) AS states, n, utility
    FROM hsuv_lookups LATERAL VIEW posexplode(utilities) AS n, utility
    WHERE layout = 'table'
    UNION ALL
    SELECT id, 972000, i * 900 + j, floor((a * b + utilities[1980]) * 1e14D + 0.5D) / 1e14D
    FROM hsuv_lookups
        LATERAL VIEW posexplode(slice(utilities, 1, 1080)) AS i, a
        LATERAL VIEW posexplode(slice(utilities, 1081, 900)) AS j, b
    WHERE layout = 'halves'
)
