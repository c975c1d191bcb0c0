-- Transfer of mean utilities, as in sql/duckdb/transfer.sql.

CREATE OR REPLACE FUNCTION hsuv_us_to_uk(mean float8) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN mean BETWEEN -0.109571 AND 1 THEN -0.3813::float8 + 1.3904::float8 * mean END;

-- The value of each state, in the order of the profiles.
CREATE OR REPLACE FUNCTION hsuv_every_value(wanted text) RETURNS SETOF float8
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    layout text := hsuv_layout(wanted);
    shape integer[] := hsuv_shape(wanted);
    list float8[] := hsuv_cube(wanted, '', (layout = 'small')::integer);
    shift float8 := list[cardinality(list)];
BEGIN
    IF layout IN ('small', 'table') THEN
        RETURN QUERY SELECT unnest(list);
    ELSIF shape[array_length(shape, 1)][3] = 2
        AND cardinality(hsuv_cube(wanted, '', 1)) * cardinality(hsuv_cube(wanted, '', 2)) <= {{ largest_table }} THEN
        RETURN QUERY SELECT hsuv_rounded(CASE layout WHEN 'sum' THEN a + b ELSE a * b END + shift)
        FROM (SELECT a, unnest(hsuv_cube(wanted, '', 2)) AS b FROM unnest(hsuv_cube(wanted, '', 1)) AS a) AS pairs;
    ELSE
        PERFORM hsuv_fail(format('"%s" has too many states to draw a line through. Rescore the responses.', wanted));
    END IF;
END $$;

-- The intercept, the slope, and the lowest and highest mean that the source's scale allows.
CREATE OR REPLACE FUNCTION hsuv_transfer_line(source text, target text) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM hsuv_fail(format('There is no value set "%s". SELECT id FROM hsuv_value_sets lists them all.', wanted))
    FROM unnest(ARRAY[source, target]) AS wanted WHERE hsuv_instrument(wanted) IS NULL;
    IF hsuv_instrument(source) <> hsuv_instrument(target) THEN
        PERFORM hsuv_fail(format('"%s" and "%s" value different instruments. Name two sets of one.', source, target));
    END IF;
    RETURN (
        SELECT ARRAY[regr_intercept(y, x), regr_slope(y, x), min(x) - 0.0005, max(x) + CASE max(x) WHEN 1 THEN 0 ELSE 0.0005 END]
        FROM ROWS FROM (hsuv_every_value(source), hsuv_every_value(target)) AS states(x, y)
    );
END $$;

CREATE OR REPLACE FUNCTION hsuv_along(line float8[], mean float8) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN mean BETWEEN line[3] AND line[4] THEN line[1] + line[2] * mean END;

CREATE OR REPLACE FUNCTION hsuv_transfer(mean float8, source text, target text) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN hsuv_along(hsuv_transfer_line(source, target), mean);
