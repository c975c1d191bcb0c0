-- Tables that are refilled from hsuv_lookups after it changes. Views of your own on them survive.

-- A list as an array with these axes, each of which starts at `first`.
CREATE OR REPLACE FUNCTION hsuv_reshape(flat float8[], sizes integer[], first integer) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
DECLARE
    parts text[] := flat::text[];
    bounds text := '=';
BEGIN
    FOR axis IN REVERSE cardinality(sizes)..1 LOOP
        parts := ARRAY(
            SELECT '{' || string_agg(part, ',' ORDER BY n) || '}' FROM unnest(parts) WITH ORDINALITY AS p(part, n)
            GROUP BY (n - 1) / sizes[axis] ORDER BY min(n)
        );
        bounds := format('[%s:%s]', first, first + sizes[axis] - 1) || bounds;
    END LOOP;
    RETURN (bounds || parts[1])::float8[];
END $$;

TRUNCATE hsuv_utilities, hsuv_index;
DROP INDEX IF EXISTS hsuv_utilities_key;

ANALYZE hsuv_instruments, hsuv_dimensions, hsuv_parts, hsuv_lookups;
SET LOCAL jit = off;
SET LOCAL enable_nestloop = off;

INSERT INTO hsuv_utilities
{% include "shared/utilities.sql" %};

CREATE UNIQUE INDEX hsuv_utilities_key ON hsuv_utilities (value_set, state);

INSERT INTO hsuv_index (id, family, part, layout, cube)
SELECT id, CASE WHEN layout LIKE 'dsu%' THEN layout ELSE family END, 1, 'small', hsuv_reshape(
    utilities, CASE layout WHEN 'dsu' THEN ARRAY[cardinality(utilities) / states::integer] END || axes, first_level
)
FROM hsuv_lookups JOIN hsuv_instruments USING (instrument)
JOIN (SELECT instrument, array_agg(levels ORDER BY place) AS axes FROM hsuv_dimensions GROUP BY 1) AS d USING (instrument)
WHERE is_small
UNION ALL
SELECT id, family, part, layout, hsuv_reshape(utilities[start + 1:start + p.states], axes, first_level)
FROM hsuv_lookups JOIN hsuv_instruments USING (instrument) JOIN hsuv_parts AS p USING (instrument)
JOIN (SELECT instrument, part, array_agg(levels ORDER BY place) AS axes FROM hsuv_dimensions GROUP BY 1, 2) AS d USING (instrument, part)
WHERE layout IN ('sum', 'product')
UNION ALL
SELECT id, family, 0, layout, utilities FROM hsuv_lookups JOIN hsuv_instruments USING (instrument) WHERE NOT is_small;

ANALYZE hsuv_utilities, hsuv_index, hsuv_value_sets;
