-- Tables that are refilled from hsuv_lookups after it changes. Views of your own on them survive.

CREATE OR REPLACE FUNCTION hsuv_state_at(n integer, states integer) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN CASE states
    WHEN 243 THEN 11111 + n / 81 * 10000 + n / 27 % 3 * 1000 + n / 9 % 3 * 100 + n / 3 % 3 * 10 + n % 3
    WHEN 3125 THEN 11111 + n / 625 * 10000 + n / 125 % 5 * 1000 + n / 25 % 5 * 100 + n / 5 % 5 * 10 + n % 5
    ELSE 11111111 + n / 162000 * 10000000 + n / 27000 % 6 * 1000000 + n / 5400 % 5 * 100000
        + n / 900 % 6 * 10000 + n / 150 % 6 * 1000 + n / 30 % 5 * 100 + n / 5 % 6 * 10 + n % 5
END;

CREATE OR REPLACE FUNCTION hsuv_product(a float8, b float8, shift float8) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN floor((a * b + shift) * 1e14::float8 + 0.5::float8) / 1e14::float8;

CREATE OR REPLACE FUNCTION hsuv_reshape(flat float8[], sizes integer[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
DECLARE
    parts text[] := flat::text[];
BEGIN
    FOR axis IN REVERSE cardinality(sizes)..1 LOOP
        parts := ARRAY(
            SELECT '{' || string_agg(part, ',' ORDER BY n) || '}' FROM unnest(parts) WITH ORDINALITY AS p(part, n)
            GROUP BY (n - 1) / sizes[axis] ORDER BY min(n)
        );
    END LOOP;
    RETURN parts[1]::float8[];
END $$;

TRUNCATE hsuv_utilities, hsuv_index;
DROP INDEX IF EXISTS hsuv_utilities_key;

INSERT INTO hsuv_utilities
SELECT id, hsuv_state_at(n::integer - 1, states), utility
FROM hsuv_lookups,
    LATERAL (SELECT CASE instrument WHEN 'hui3' THEN 972000 WHEN 'eq5d-5l' THEN 3125 ELSE 243 END) AS s(states),
    unnest(utilities) WITH ORDINALITY AS u(utility, n)
WHERE layout = 'table'
UNION ALL
SELECT id, hsuv_state_at((i * 900 + j - 901)::integer, 972000), hsuv_product(a, b, shift)
FROM hsuv_lookups,
    unnest(utilities[1981:1981]) AS s(shift),
    unnest(utilities[:1080]) WITH ORDINALITY AS f(a, i),
    unnest(utilities[1081:1980]) WITH ORDINALITY AS g(b, j)
WHERE layout = 'halves';

CREATE UNIQUE INDEX hsuv_utilities_key ON hsuv_utilities (value_set, state);

INSERT INTO hsuv_index
SELECT id, CASE layout WHEN 'table' THEN 'eq5d' ELSE layout END, 1, hsuv_reshape(
    utilities,
    CASE layout WHEN 'dsu' THEN '{10}' ELSE '{}' END::integer[]
    || array_fill(CASE instrument WHEN 'eq5d-5l' THEN 5 ELSE 3 END, '{5}')
)
FROM hsuv_lookups WHERE instrument <> 'hui3'
UNION ALL
SELECT id, 'hui3', part, CASE WHEN layout = 'halves' THEN hsuv_reshape(utilities[first:last], sizes) END
FROM hsuv_lookups, (
    VALUES (1, 1, 1080, '{6,6,5,6}'::integer[]), (2, 1081, 1980, '{6,5,6,5}'), (3, 1981, 1981, '{1}')
) AS parts(part, first, last, sizes)
WHERE instrument = 'hui3';

ANALYZE hsuv_utilities, hsuv_index, hsuv_value_sets;
