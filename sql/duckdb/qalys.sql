-- Each person's QALYs, from a table or view with a row per visit. The options are those of hsuv.qalys:
--   FROM hsuv_qalys('visits', id := 'patient', time := 'seen', horizon := 1, missing_visit := 'interpolate');
-- A person who cannot be given QALYs gets NULL, and left_out_why says why.

CREATE OR REPLACE MACRO hsuv_years(cell, unit) AS CASE
    WHEN typeof(cell) = 'DATE' OR typeof(cell) LIKE 'TIMESTAMP%' OR (typeof(cell) = 'VARCHAR' AND cell::VARCHAR LIKE '____-__-__%')
        THEN epoch(TRY_CAST(cell AS TIMESTAMP)) / 86400 / 365.25
    WHEN typeof(cell) = 'VARCHAR' AND hsuv_number(cell) IS NULL AND lower(hsuv_trim(cell)) NOT IN ('', 'na', 'n/a', 'null', '.', 'nan')
        THEN error('"' || cell || '" is no time. Times are numbers, or dates such as 2026-01-31.')
    ELSE hsuv_number(cell) * CASE unit WHEN 'months' THEN 1 / 12 WHEN 'weeks' THEN 7 / 365.25 WHEN 'days' THEN 1 / 365.25 ELSE 1 END
END;

CREATE OR REPLACE MACRO hsuv_qalys(
    source, id := 'id', "time" := 'years', utility := 'utility', unit := 'years', start := NULL, horizon := NULL,
    death := NULL, before_death := 'linear', discount := 0, missing_visit := NULL, max_gap := NULL
) AS TABLE
WITH hsuv_visits AS (
    SELECT COLUMNS([id]) AS h_id, hsuv_years(COLUMNS(["time"]), unit) AS h_t, hsuv_number(COLUMNS([utility])) AS h_u,
        CASE WHEN death IS NOT NULL THEN hsuv_years(COLUMNS([coalesce(death, "time")]), unit) END AS h_d,
        hsuv_years(COLUMNS([coalesce(start, "time")]), unit) AS h_s
    FROM query_table(source)
    WHERE CASE WHEN missing_visit NOT IN ('exclude', 'interpolate', 'carry_forward') OR before_death NOT IN ('linear', 'hold')
        OR unit NOT IN ('years', 'months', 'weeks', 'days') OR discount < 0 OR discount >= 1 OR horizon <= 0 OR max_gap <= 0 THEN error(
        'Check the options: missing_visit is exclude, interpolate or carry_forward; before_death is linear or hold; '
        || 'unit is years, months, weeks or days; discount is a rate such as 0.035; horizon and max_gap are years.'
    ) ELSE true END
), hsuv_people AS (
    SELECT h_id, h_t, CASE WHEN NOT h_dead THEN h_u END AS h_u, h_death, h_origin, h_dead, h_fault
    FROM (
        SELECT *, coalesce(h_t > h_death OR (h_t = h_death AND h_u IS NULL), false) AS h_dead
        FROM (
            SELECT h_id, h_t, h_u, min(h_d) OVER person AS h_death, min(h_s) OVER person AS h_origin, CASE
                WHEN h_id IS NULL THEN NULL
                WHEN h_t IS NOT NULL AND count(*) OVER (PARTITION BY h_id, h_t) > 1 THEN 'two rows at one time'
                WHEN min(h_d) OVER person <> max(h_d) OVER person THEN 'two different times of death'
                WHEN start IS NOT NULL AND min(h_s) OVER person <> max(h_s) OVER person THEN 'two different starts'
                WHEN h_u NOT BETWEEN -3 AND 1.1 THEN 'a value that is no utility'
            END AS h_fault
            FROM hsuv_visits WINDOW person AS (PARTITION BY h_id)
        ) AS spread
    ) AS marked
), hsuv_neighbours AS (
    -- The nearest visits that have a utility, each as [time, utility].
    SELECT *,
        max(ARRAY[h_t, h_u]) FILTER (WHERE h_u IS NOT NULL) OVER (PARTITION BY h_id ORDER BY h_t) AS h_back,
        min(ARRAY[h_t, h_u]) FILTER (WHERE h_u IS NOT NULL) OVER (PARTITION BY h_id ORDER BY h_t DESC) AS h_on,
        CASE before_death WHEN 'hold' THEN 1 ELSE 0 END AS h_kept
    FROM hsuv_people
), hsuv_filled AS (
    SELECT *, coalesce(h_u, CASE missing_visit
        WHEN 'carry_forward' THEN h_back[2]
        WHEN 'interpolate' THEN h_back[2] + (coalesce(h_on[2], h_back[2] * h_kept) - h_back[2])
            * (h_t - h_back[1]) / nullif(coalesce(h_on[1], h_death) - h_back[1], 0)
    END) AS h_v, coalesce(lead(h_dead) OVER (PARTITION BY h_id ORDER BY h_t), true) AS h_last
    FROM hsuv_neighbours
), hsuv_stretches AS (
    -- From each visit to the next one, to death or to the horizon.
    SELECT *, h_last AND h_death IS NULL AS h_beyond,
        CASE WHEN h_last THEN coalesce(h_death, h_origin + horizon) ELSE lead(h_t) OVER visit END AS h_t1,
        CASE WHEN NOT h_last THEN lead(h_v) OVER visit WHEN h_death IS NOT NULL THEN h_v * h_kept
            WHEN missing_visit = 'carry_forward' THEN h_v END AS h_next
    FROM hsuv_filled WINDOW visit AS (PARTITION BY h_id ORDER BY h_t)
), hsuv_clipped AS (
    SELECT *, greatest(h_t, h_origin) AS h_low,
        CASE WHEN h_t1 IS NOT NULL THEN least(h_t1, h_origin + horizon) END - greatest(h_t, h_origin) AS h_length,
        (CASE WHEN h_beyond OR NOT coalesce(h_t1 - h_t > max_gap + 1e-9, false) OR missing_visit = 'interpolate'
            THEN h_next WHEN missing_visit = 'carry_forward' THEN h_v END - h_v) / nullif(h_t1 - h_t, 0) AS h_slope
    FROM hsuv_stretches
), hsuv_counted AS (
    SELECT *, coalesce(h_length > 1e-9 AND NOT h_dead, false) AS h_counts, h_v + h_slope * (h_low - h_t) AS h_u0,
        h_length * ln(1 + discount::DOUBLE) AS h_z
    FROM hsuv_clipped
), hsuv_areas AS (
    SELECT *, CASE WHEN h_counts THEN exp(-ln(1 + discount::DOUBLE) * (h_low - h_origin)) * h_length * CASE
        WHEN h_z < 1e-3 THEN h_u0 * (1 - h_z / 2 + h_z * h_z / 6) + h_slope * h_length * (0.5 - h_z / 3 + h_z * h_z / 8)
        ELSE h_u0 * (1 - exp(-h_z)) / h_z + h_slope * h_length * (1 - (1 + h_z) * exp(-h_z)) / (h_z * h_z)
    END END AS h_area
    FROM hsuv_counted
), hsuv_totals AS (
    SELECT h_id, coalesce(sum(h_area), 0) AS h_qalys, coalesce(sum(h_length) FILTER (WHERE h_counts), 0) AS h_years,
        (min(ARRAY[h_t, h_u0]) FILTER (WHERE h_counts))[2] AS h_baseline, CASE
            WHEN max(h_fault) IS NOT NULL THEN error('The person "' || h_id || '" has ' || max(h_fault) || '. Correct the rows.')::VARCHAR
            WHEN h_id IS NULL THEN 'no id'
            WHEN bool_or(h_t IS NULL OR h_origin IS NULL) THEN 'missing time'
            WHEN min(h_t) > min(h_origin) + 1e-9 THEN 'no visit at the start'
            WHEN bool_or(h_counts AND h_area IS NULL AND NOT (h_beyond AND h_v IS NOT NULL)) THEN 'missing visit'
            WHEN bool_or(h_counts AND h_area IS NULL) THEN 'follow-up ends before the horizon'
            WHEN NOT bool_or(h_counts) AND min(h_death) IS NULL THEN 'only one visit'
        END AS h_why
    FROM hsuv_areas GROUP BY h_id
)
SELECT h_id AS "id",
    CASE WHEN h_why IS NULL THEN h_qalys END AS qalys, CASE WHEN h_why IS NULL THEN h_years END AS years,
    CASE WHEN h_why IS NULL THEN h_baseline END AS baseline, h_why AS left_out_why
FROM hsuv_totals ORDER BY h_id;
