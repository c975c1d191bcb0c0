-- Transfer of mean utilities between value sets (Alsaleh et al.). A mean outside the source's scale
-- gives NULL. Results are not clipped, so one can exceed 1. With patient-level data, rescore instead.

-- The published equation: from the US 2005 to the UK 1997 EQ-5D-3L scale.
CREATE OR REPLACE MACRO hsuv_us_to_uk(mean) AS
    CASE WHEN hsuv_number(mean) BETWEEN -0.109571 AND 1 THEN -0.3813::DOUBLE + 1.3904::DOUBLE * hsuv_number(mean) END;

-- The least-squares line from one value set to another, over all the states of their instrument.
CREATE OR REPLACE MACRO hsuv_transfer_line(source, target) AS (
    SELECT CASE
        WHEN source IS NULL OR target IS NULL THEN NULL
        WHEN NOT EXISTS (SELECT 1 FROM hsuv_index WHERE hsuv_id = source) THEN hsuv_unknown('value set', source)
        WHEN NOT EXISTS (SELECT 1 FROM hsuv_index WHERE hsuv_id = target) THEN hsuv_unknown('value set', target)
        WHEN (
            SELECT count(DISTINCT hsuv_instrument)
            FROM (SELECT v.id AS hsuv_id, v.instrument AS hsuv_instrument FROM hsuv_value_sets AS v)
            WHERE hsuv_id IN (source, target)
        ) > 1 THEN error('"' || source || '" and "' || target || '" value different instruments. Name two sets of one.')
        WHEN count(*) = 0 THEN error('"' || source || '" has too many states to draw a line through. Rescore the responses.')
        ELSE {
            intercept: regr_intercept(hsuv_y, hsuv_x), slope: regr_slope(hsuv_y, hsuv_x), r2: regr_r2(hsuv_y, hsuv_x),
            lowest: min(hsuv_x) - 0.0005, highest: max(hsuv_x) + CASE WHEN max(hsuv_x) = 1 THEN 0 ELSE 0.0005 END
        }
    END
    FROM (SELECT u.value_set AS hsuv_from, u.state AS hsuv_state, u.utility AS hsuv_x FROM hsuv_utilities AS u)
    JOIN (SELECT u.value_set AS hsuv_to, u.state AS hsuv_state, u.utility AS hsuv_y FROM hsuv_utilities AS u)
        USING (hsuv_state)
    WHERE hsuv_from = source AND hsuv_to = target
);

CREATE OR REPLACE MACRO hsuv_transfer(mean, source, target) AS list_transform(
    [{line: hsuv_transfer_line(source, target), x: hsuv_number(mean)}],
    lambda hsuv_t: CASE WHEN hsuv_t['x'] BETWEEN hsuv_t['line']['lowest'] AND hsuv_t['line']['highest']
        THEN hsuv_t['line']['intercept'] + hsuv_t['line']['slope'] * hsuv_t['x'] END
)[1];
