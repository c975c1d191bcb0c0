{#- From hsuv_given (the options, one row) and hsuv_written (a row per visit, as text) to hsuv_visits, in years. -#}
hsuv_options AS MATERIALIZED (
    SELECT * FROM hsuv_given WHERE CASE
        WHEN o_rule NOT IN ('exclude', 'interpolate', 'carry_forward') OR o_before_death NOT IN ('linear', 'hold')
            OR o_discounting NOT IN ('continuous', 'yearly')
            OR o_unit NOT IN ('years', 'months', 'weeks', 'days') OR o_format NOT IN ('dmy', 'mdy', 'ymd', 'excel')
            OR o_discount < 0 OR o_discount >= 1 OR o_horizon <= 0 OR o_max_gap <= 0 OR o_window <= 0 THEN hsuv_fail(
            'Check the options: missing_visit is exclude, interpolate or carry_forward; before_death is linear or hold; '
            || 'unit is years, months, weeks or days; date_format is dmy, mdy, ymd or excel; discount is a rate such as '
            || '0.035, and discounting is continuous or yearly; horizon, max_gap and window are years.')
        WHEN array_length(o_events, 1) <> coalesce(array_length(o_visits, 1), 0) OR array_length(o_visits, 1) < 2
            THEN hsuv_fail('Give two or more times in visits, and one for each of the events or columns.')
        WHEN o_window IS NOT NULL AND (o_events IS NOT NULL OR (o_visits IS NULL AND o_horizon IS NULL AND o_start IS NULL))
            THEN hsuv_fail('A window is for real times, and needs visits or a horizon to lie round.')
    END IS NULL
), hsuv_cells AS MATERIALIZED (
    -- Each time as a number, or else as a text that must be a date or an event.
    SELECT h_id, h_written, h_death, h_start, hsuv_number(h_utility) AS h_u,
        hsuv_number(h_written) AS h_t, hsuv_number(h_death) AS h_d, hsuv_number(h_start) AS h_s
    FROM (
        SELECT h_id, hsuv_unless_missing(h_time, NULL) AS h_written, hsuv_unless_missing(h_utility, o_missing) AS h_utility,
            hsuv_unless_missing(h_death, o_missing) AS h_death, hsuv_unless_missing(h_start, NULL) AS h_start
        FROM hsuv_written, hsuv_options OFFSET 0
    ) AS tidied
), hsuv_times AS MATERIALIZED (
    -- A leading zero, as in 030221, shows that the digits are no number.
    SELECT o_time AS h_name, h_written AS h_text, CASE WHEN h_written NOT LIKE '0_____' OR h_t < 10100 THEN h_t END AS h_number FROM hsuv_cells, hsuv_options
    WHERE o_events IS NULL AND h_written IS NOT NULL
    UNION ALL SELECT o_death, h_death, h_d FROM hsuv_cells, hsuv_options WHERE h_death IS NOT NULL
    UNION ALL SELECT o_start, h_start, h_s FROM hsuv_cells, hsuv_options WHERE h_start IS NOT NULL
), hsuv_texts AS (
    -- What may be a date, as three words: 3rd Feb 2021, 03FEB2021 and 20210203 are parted alike.
    SELECT h_name, h_text, h_clock, split_part(h_words, ' ', 1) AS h_a, split_part(h_words, ' ', 2) AS h_b,
        split_part(h_words, ' ', 3) AS h_c, split_part(h_words, ' ', 4) AS h_rest
    FROM (
        SELECT h_name, h_text, hsuv_part(lower(h_text), '({{ time_of_day }})', 1) AS h_clock, trim(regexp_replace(
            regexp_replace(regexp_replace(regexp_replace(regexp_replace(lower(h_text), '{{ time_of_day }}', ''),
                '^([0-9]{4})([0-9]{2})([0-9]{2})(?:[.]0+)?$', '\1 \2 \3'), '([0-9])(?:st|nd|rd|th)', '\1 '), '([a-z]+)', ' \1 '),
            '[-/., ]+', ' ', 'g')) AS h_words
        FROM (SELECT DISTINCT h_name, h_text FROM hsuv_times WHERE h_number IS NULL OR h_number >= 100000) AS candidates
    ) AS parted
), hsuv_readings AS MATERIALIZED (
    SELECT h_name, h_text, h_order, CASE WHEN h_rest = '' THEN hsuv_day(
        CASE length(h_year) WHEN 4 THEN 0 WHEN 2 THEN CASE WHEN h_year < '69' THEN 2000 ELSE 1900 END END
            + hsuv_part(h_year, '^([0-9]{2,4})$', 1)::integer,
        hsuv_month(h_month), hsuv_part(h_day, '^([0-9]{1,2})$', 1)::integer
    ) END + coalesce((
        CASE WHEN h_clock LIKE '%m%' THEN h_hour % 12 + CASE WHEN h_clock LIKE '%pm%' THEN 12 ELSE 0 END ELSE h_hour END * 60
        + hsuv_part(h_clock, '[0-9]:([0-9]{2})', 1)::integer
        + coalesce(hsuv_part(h_clock, '[0-9]:[0-9]{2}:([0-9.]+)', 1)::float8 / 60, 0)
        - coalesce(CASE WHEN h_clock LIKE '%-%' THEN -1 ELSE 1 END * (hsuv_part(h_clock, '[+-]([0-9]{2})', 1)::integer * 60
            + coalesce(hsuv_part(h_clock, '[+-][0-9]{2}:?([0-9]{2})', 1)::integer, 0)), 0)
    ) / 1440::float8, 0) AS h_days
    FROM (
        SELECT *, hsuv_part(h_clock, '([0-9]+):', 1)::integer AS h_hour,
            CASE h_form WHEN 'ymd' THEN h_a ELSE h_c END AS h_year, CASE h_form WHEN 'mdy' THEN h_a ELSE h_b END AS h_month,
            CASE h_form WHEN 'dmy' THEN h_a WHEN 'mdy' THEN h_b ELSE h_c END AS h_day
        FROM (
            SELECT *, CASE WHEN ascii(h_a) > ascii('9') THEN 'mdy' WHEN length(h_a) = 4 THEN 'ymd'
                WHEN ascii(h_b) > ascii('9') THEN 'dmy' ELSE h_order END AS h_form
            FROM hsuv_texts, (VALUES ('dmy'), ('mdy'), ('ymd')) AS orders(h_order)
        ) AS formed
    ) AS placed
), hsuv_dates AS MATERIALIZED (
    -- Under the orders of day, month and year that fit every date.
    SELECT h_text, min(h_days) AS h_days, min(h_days) <> max(h_days) AS h_doubtful
    FROM hsuv_readings WHERE h_order IN (
        SELECT h_order FROM hsuv_readings, hsuv_options WHERE h_order = coalesce(nullif(o_format, 'excel'), h_order)
        GROUP BY h_order HAVING count(h_days) = count(*)
    ) GROUP BY h_text
), hsuv_clock AS MATERIALIZED (
    SELECT h_is_dates, h_is_excel, h_unit, o_unit IS NULL AND h_named IS NULL AND NOT h_is_dates AS h_assumed,
        hsuv_years_in(h_unit) AS h_per_t, hsuv_years_in(coalesce(h_given, hsuv_unit_named(o_death), h_unit)) AS h_per_d,
        hsuv_years_in(coalesce(h_given, hsuv_unit_named(o_start), h_unit)) AS h_per_s
    FROM (
        SELECT *, h_dated > 0 OR h_is_excel AS h_is_dates, CASE WHEN o_events IS NULL THEN o_unit END AS h_given,
            coalesce(o_unit, h_named, hsuv_unit_named(o_death), hsuv_unit_named(o_start), 'years') AS h_unit
        FROM (
            SELECT *, CASE WHEN o_events IS NULL THEN hsuv_unit_named(o_time) END AS h_named,
                coalesce(o_format = 'excel' OR (o_unit IS NULL AND o_format IS NULL AND h_serial), false) AS h_is_excel
            FROM hsuv_options, (
                SELECT count(*) FILTER (WHERE h_number IS NULL OR h_number >= 100000) AS h_dated, count(*) AS h_all,
                    min(abs(h_number)) AS h_least,
                    bool_or(h_number BETWEEN {{ excel_1970 }} AND {{ excel_2100 }} AND hsuv_name_words(h_name) LIKE '%date %') AS h_serial
                FROM hsuv_times
            ) AS kinds, (
                SELECT count(*) = count(h_d) AND bool_or(h_d = 0) AND bool_and(h_d IN (0, 1)) AS h_is_flag FROM hsuv_cells
            ) AS deaths
        ) AS seen
    ) AS judged
    WHERE CASE
        WHEN h_is_flag THEN hsuv_fail('"' || o_death || '" says whether a person died, and not when. Give the time of death.')
        WHEN EXISTS (SELECT 1 FROM hsuv_readings GROUP BY h_text HAVING count(h_days) = 0) THEN hsuv_fail((
            SELECT '"' || min(h_name) || '" holds "' || h_text || '", which is no time. Times are numbers, or dates such as '
                || '2026-01-31. For names of events, give events and their times in visits. For a code, use missing or nullif().'
            FROM hsuv_readings GROUP BY h_text HAVING count(h_days) = 0 ORDER BY h_text ASC NULLS LAST LIMIT 1))
        WHEN h_dated > 0 AND NOT EXISTS (SELECT 1 FROM hsuv_dates)
            THEN hsuv_fail('No one order of day and month fits all the dates. Write them in one form, or check date_format.')
        WHEN EXISTS (SELECT 1 FROM hsuv_dates WHERE h_doubtful) THEN hsuv_fail('No date shows which part of "'
            || (SELECT min(h_text) FROM hsuv_dates WHERE h_doubtful) || '" is the day. Give date_format: dmy, mdy or ymd.')
        WHEN h_dated NOT IN (0, h_all) AND NOT h_is_excel THEN hsuv_fail('The times must all be dates or all be numbers.')
        WHEN o_format IS NOT NULL AND NOT h_is_dates THEN hsuv_fail('date_format is for dates, and there are none.')
        WHEN h_is_dates AND o_events IS NOT NULL AND o_start IS NULL
            THEN hsuv_fail('The visits have planned times, and deaths have dates. Name the dates of time 0 with start.')
        WHEN NOT h_is_dates AND h_unit = 'years' AND h_least > 3000 AND o_events IS NULL
            THEN hsuv_fail('The times are no years. If they count days, as dates in Excel do, give the unit days.')
    END IS NULL
), hsuv_plan AS MATERIALIZED (
    SELECT o_events[n] AS h_event, o_visits[n] * CASE WHEN o_events IS NULL AND NOT h_is_dates THEN h_per_t
        ELSE hsuv_years_in(coalesce(o_unit, 'years')) END AS h_planned
    FROM hsuv_options, hsuv_clock, generate_series(1, array_length(o_visits, 1)) AS places(n)
), hsuv_visits AS (
    SELECT h_id, h_u, h_death AS h_death_text, CASE WHEN o_events IS NULL THEN h_t ELSE h_planned END AS h_t,
        -- Beside planned times, dates count from the start.
        h_d - CASE WHEN o_events IS NOT NULL AND h_is_dates THEN h_s ELSE 0 END AS h_d,
        h_s - CASE WHEN o_events IS NOT NULL AND h_is_dates THEN h_s ELSE 0 END AS h_s
    FROM (
        SELECT h_id, h_u, h_written, h_death, h_is_dates,
{%- for number, text in (("t", "h_written"), ("d", "h_death"), ("s", "h_start")) %}
            coalesce({{ number }}.h_days / 365.25, CASE WHEN h_is_excel THEN (h_{{ number }} - {{ excel_1970 }}) / 365.25
                ELSE h_{{ number }} * h_per_{{ number }} END) AS h_{{ number }}{{ "," if not loop.last }}
{%- endfor %}
        FROM hsuv_cells CROSS JOIN hsuv_clock LEFT JOIN hsuv_dates AS t ON t.h_text = h_written
            LEFT JOIN hsuv_dates AS d ON d.h_text = h_death LEFT JOIN hsuv_dates AS s ON s.h_text = h_start
    ) AS timed CROSS JOIN hsuv_options LEFT JOIN hsuv_plan ON lower(h_event) = lower(regexp_replace(h_written, '[.]0+$', ''))
    WHERE CASE WHEN o_events IS NOT NULL AND h_event IS NULL AND h_written IS NOT NULL AND h_u IS NOT NULL
        THEN hsuv_fail('"' || h_written || '" is not among the events. Give it a time, or leave its rows out.') END IS NULL
)
