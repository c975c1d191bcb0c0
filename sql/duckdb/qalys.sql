-- Each person's QALYs, from a table or view. The options are those of hsuv.qalys:
--   FROM hsuv_qalys('visits', id := 'patient', time := 'seen', horizon := 1, missing_visit := 'interpolate');
--   FROM hsuv_qalys('trial', columns := ['u0', 'u6', 'u12'], visits := [0, 6, 12], unit := 'months');
-- A person who cannot be given QALYs gets NULL, and left_out_why says why. SQL has no warnings, so read `note`.

CREATE OR REPLACE MACRO hsuv_fail(message) AS error(message)::DOUBLE;

-- A pattern's nth group, or NULL.
CREATE OR REPLACE MACRO hsuv_part(cell, pattern, n) AS nullif(regexp_extract(cell, pattern, n), '');

{% include "shared/times.sql" %}

CREATE OR REPLACE MACRO hsuv_qalys(
    source, id := 'id', "time" := 'years', utility := 'utility', unit := NULL, start := NULL, horizon := NULL,
    death := NULL, before_death := 'linear', discount := 0, missing_visit := NULL, max_gap := NULL,
    visits := NULL, events := NULL, columns := NULL, "window" := NULL, date_format := NULL, missing := NULL,
    discounting := 'continuous'
) AS TABLE
WITH hsuv_given AS (
    SELECT "time"::VARCHAR AS o_time, death::VARCHAR AS o_death, start::VARCHAR AS o_start, unit::VARCHAR AS o_unit,
        horizon::DOUBLE AS o_horizon, before_death::VARCHAR AS o_before_death, discount::DOUBLE AS o_discount,
        missing_visit::VARCHAR AS o_rule, max_gap::DOUBLE AS o_max_gap, "window"::DOUBLE AS o_window,
        date_format::VARCHAR AS o_format, visits::DOUBLE[] AS o_visits, discounting::VARCHAR AS o_discounting,
        list_transform(coalesce(columns::VARCHAR[], events::VARCHAR[]), lambda h_e: regexp_replace(h_e, '[.]0+$', '')) AS o_events,
        list_transform(missing::VARCHAR[], lambda h_c: regexp_replace(lower(h_c), '[.]0+$', '')) AS o_missing
), hsuv_written AS (
    -- In wide data, each column is an event.
    SELECT h_id, CASE WHEN columns IS NULL THEN h_time ELSE h_column[3:] END AS h_time, h_utility, h_death, h_start
    FROM (
        SELECT COLUMNS([id]) AS h_id, COLUMNS([CASE WHEN columns IS NULL THEN "time" ELSE id END])::VARCHAR AS h_time,
            CASE WHEN death IS NOT NULL THEN COLUMNS([coalesce(death, id)])::VARCHAR END AS h_death,
            CASE WHEN start IS NOT NULL THEN COLUMNS([coalesce(start, id)])::VARCHAR END AS h_start,
            COLUMNS(coalesce(columns, [utility]))::VARCHAR AS 'u \0'
        FROM query_table(source)
    ) UNPIVOT INCLUDE NULLS (h_utility FOR h_column IN (COLUMNS('^u ')))
), {% include "shared/visits.sql" %}, {% with id = 'h_id AS "id"', rule = "missing_visit::VARCHAR" %}{% include "shared/qalys.sql" %}{% endwith %};
