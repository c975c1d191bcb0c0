-- Transfer of mean utilities, as in sql/duckdb/transfer.sql.

CREATE OR REPLACE FUNCTION hsuv_us_to_uk(mean float8) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN mean BETWEEN -0.109571 AND 1 THEN -0.3813::float8 + 1.3904::float8 * mean END;

-- The intercept, the slope, and the lowest and highest mean that the source's scale allows.
CREATE OR REPLACE FUNCTION hsuv_transfer_line(source text, target text) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM hsuv_fail(format('There is no value set "%s". SELECT id FROM hsuv_value_sets lists them all.', wanted))
    FROM unnest(ARRAY[source, target]) AS wanted WHERE wanted NOT IN (SELECT id FROM hsuv_value_sets);
    IF (SELECT count(DISTINCT instrument) FROM hsuv_value_sets WHERE id IN (source, target)) > 1 THEN
        PERFORM hsuv_fail(format('"%s" and "%s" value different instruments. Name two sets of one.', source, target));
    ELSIF NOT EXISTS (SELECT FROM hsuv_utilities WHERE value_set = source COLLATE "C") THEN
        PERFORM hsuv_fail(format('"%s" has too many states to draw a line through. Rescore the responses.', source));
    END IF;
    RETURN (
        SELECT ARRAY[
            regr_intercept(y.utility, x.utility), regr_slope(y.utility, x.utility),
            min(x.utility) - 0.0005, max(x.utility) + CASE max(x.utility) WHEN 1 THEN 0 ELSE 0.0005 END
        ]
        FROM hsuv_utilities AS x JOIN hsuv_utilities AS y USING (state)
        WHERE x.value_set = source COLLATE "C" AND y.value_set = target COLLATE "C"
    );
END $$;

CREATE OR REPLACE FUNCTION hsuv_along(line float8[], mean float8) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN mean BETWEEN line[3] AND line[4] THEN line[1] + line[2] * mean END;

CREATE OR REPLACE FUNCTION hsuv_transfer(mean float8, source text, target text) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN hsuv_along(hsuv_transfer_line(source, target), mean);
