{#- From hsuv_visits to hsuv_totals, a row per person, by the steps of hsuv.qalys.
    `rule` is the option itself, not its column, so that the planner drops the windows that it does not need. -#}
hsuv_people AS MATERIALIZED (
    -- A placeholder is no time of death. `zero` is the time from which the planned ones count.
    SELECT *, coalesce(h_origin + o_horizon, h_zero + h_final) AS h_end FROM (
        SELECT h_id, h_entry, h_span, h_has_code, h_placeholder, h_final, CASE WHEN NOT h_placeholder THEN h_died END AS h_death, o_horizon,
            CASE WHEN o_start IS NOT NULL THEN h_start WHEN NOT h_is_dates THEN coalesce(h_first, h_entry) ELSE h_entry END AS h_origin,
            CASE WHEN o_events IS NOT NULL THEN 0 WHEN o_start IS NOT NULL THEN h_start
                WHEN h_first IS NULL THEN h_entry WHEN h_is_dates THEN h_entry - h_first ELSE 0 END AS h_zero
        FROM (
            SELECT h_id, min(h_t) AS h_entry, min(h_d) AS h_died, min(h_s) AS h_start, max(h_t) - min(h_t) AS h_span,
                bool_or(round(abs(h_t / h_per_t)) IN (99, 999, 9999) AND NOT h_is_dates) AS h_has_code,
                coalesce(min(h_d) - min(h_t) > {{ longest_life }} OR (bool_or(h_is_dates) AND min(h_d) > 2099 - 1970 - 0.01), false) AS h_placeholder,
                CASE
                    WHEN h_id IS NULL THEN NULL
                    WHEN count(h_t) FILTER (WHERE h_u IS NOT NULL) > count(DISTINCT h_t) FILTER (WHERE h_u IS NOT NULL)
                        THEN 'two rows at one time. Keep one, or use an id that tells imputations or episodes apart'
                    WHEN min(h_d) <> max(h_d) THEN 'two different times of death. Correct the rows'
                    WHEN min(h_s) <> max(h_s) THEN 'two different starts. Correct the rows'
                    WHEN bool_or(h_u NOT BETWEEN -3 AND 1.1) THEN 'a value that is no utility. If it is a code, give it in missing'
                    WHEN max(h_t) - min(h_t) > {{ longest_life }} THEN 'times that span more than a life. Give their unit, or correct them'
                    WHEN min(h_d) <= min(h_t) + 1e-9 AND max(h_t) FILTER (WHERE h_u <> 0) > min(h_d) + 1e-9 THEN 'a death by the first '
                        || 'visit, "' || min(h_death_text) || '", and utilities after it. If that means no death, give it in missing'
                END AS h_fault
            FROM hsuv_visits, hsuv_clock GROUP BY h_id
        ) AS each_person, hsuv_options, hsuv_clock, (SELECT min(h_planned) AS h_first, max(h_planned) AS h_final FROM hsuv_plan) AS ends
        WHERE CASE WHEN h_fault IS NOT NULL THEN hsuv_fail('The person "' || h_id || '" has ' || h_fault || '.') END IS NULL
    ) AS started
), hsuv_targets AS MATERIALIZED (
    -- The times that visits are taken at, each with the span of the times that lie nearest to it.
    SELECT h_target, coalesce((h_target + lag(h_target) OVER (ORDER BY h_target ASC NULLS LAST)) / 2, -1e9) AS h_from,
        coalesce((h_target + lead(h_target) OVER (ORDER BY h_target ASC NULLS LAST)) / 2, 1e9) AS h_to
    FROM (
        SELECT h_planned AS h_target FROM hsuv_plan
        UNION SELECT 0 FROM hsuv_options WHERE o_visits IS NULL AND o_window IS NOT NULL
        UNION SELECT o_horizon FROM hsuv_options WHERE o_visits IS NULL AND o_window IS NOT NULL AND o_horizon IS NOT NULL
    ) AS every_target
), hsuv_seen AS MATERIALIZED (
    -- A row with no utility is no visit if it has no time, or the time of another row.
    SELECT h_id, h_u, CASE WHEN h_taken THEN h_due ELSE h_t END AS h_t, CASE WHEN h_taken THEN h_target END AS h_target
    FROM (
        SELECT *, h_near AND row_number() OVER (PARTITION BY h_id, h_target ORDER BY h_near DESC, h_u IS NULL ASC, abs(h_t - h_due) ASC NULLS LAST, h_t ASC NULLS LAST) = 1 AS h_taken
        FROM (
            SELECT v.h_id, h_t, h_u, h_target, h_zero + h_target AS h_due, coalesce(
                abs(h_t - h_zero - h_target) <= greatest(hsuv_slack(abs(h_zero + h_target - h_origin)), coalesce(o_window, 0) + 1e-9)
                AND (coalesce(greatest(h_t, h_zero + h_target) <= h_death, true) OR abs(h_t - h_zero - h_target) <= 1e-9), false) AS h_near
            FROM (SELECT h_id, h_t, max(h_u) AS h_u FROM hsuv_visits WHERE h_t IS NOT NULL OR h_u IS NOT NULL GROUP BY h_id, h_t) AS v
                JOIN hsuv_people AS p ON p.h_id = v.h_id CROSS JOIN hsuv_options
                LEFT JOIN hsuv_targets ON h_t - h_zero > h_from AND h_t - h_zero <= h_to
            WHERE CASE WHEN o_window > least(h_target - h_from, h_to - h_target, 1) + 1e-9
                THEN hsuv_fail('The window reaches more than halfway to the next planned time. It is in years.') END IS NULL
        ) AS measured
    ) AS ranked WHERE h_taken OR NOT h_near OR h_u IS NOT NULL
), hsuv_rows AS MATERIALIZED (
    -- With a row for each planned visit that has none.
    SELECT v.h_id, h_t, h_death, h_origin, h_end, h_dead, CASE WHEN NOT h_dead THEN h_u END AS h_u, h_dead AND h_u <> 0 AS h_undead,
        h_t - lag(h_t) OVER (PARTITION BY v.h_id ORDER BY h_t ASC NULLS LAST) AS h_since
    FROM (
        SELECT h_id, h_t, h_u FROM hsuv_seen
        UNION ALL
        SELECT p.h_id, h_zero + t.h_target, NULL FROM hsuv_people AS p, hsuv_targets AS t, hsuv_options
        WHERE o_visits IS NOT NULL AND NOT EXISTS (SELECT 1 FROM hsuv_seen AS s WHERE s.h_id = p.h_id AND s.h_target = t.h_target)
    ) AS v JOIN hsuv_people AS p ON p.h_id = v.h_id,
        LATERAL (SELECT coalesce(h_t > h_death + 1e-9 OR (h_t > h_death - 1e-9 AND h_u IS NULL), false) AS h_dead) AS judged
), hsuv_neighbours AS (
    -- The nearest visits that have a utility, each as [time, utility]; and the usual gap between visits.
    SELECT *,
        max(ARRAY[h_t, h_u]) FILTER (WHERE h_u IS NOT NULL) OVER (PARTITION BY h_id ORDER BY h_t ASC NULLS LAST) AS h_back,
        min(ARRAY[h_t, h_u]) FILTER (WHERE h_u IS NOT NULL) OVER (PARTITION BY h_id ORDER BY h_t DESC NULLS LAST) AS h_on,
        CASE o_before_death WHEN 'hold' THEN 1 ELSE 0 END AS h_kept,
        greatest(max(h_since) OVER (PARTITION BY h_id), (
            SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY h_longest ASC NULLS LAST)
            FROM (SELECT max(h_since) AS h_longest FROM hsuv_rows GROUP BY h_id) AS gaps
        )) AS h_usual
    FROM hsuv_rows, hsuv_options
), hsuv_filled AS (
    SELECT *, coalesce(h_u, CASE {{ rule }}
        WHEN 'carry_forward' THEN h_back[2]
        WHEN 'interpolate' THEN h_back[2] + (coalesce(h_on[2], h_back[2] * h_kept) - h_back[2])
            * (h_t - h_back[1]) / nullif(coalesce(h_on[1], h_death) - h_back[1], 0)
    END) AS h_v, coalesce(lead(h_dead) OVER (PARTITION BY h_id ORDER BY h_t ASC NULLS LAST), true) AS h_last
    FROM hsuv_neighbours
), hsuv_stretches AS (
    -- From each visit to the next one, to death or to the horizon.
    SELECT *, h_last AND h_death IS NULL AS h_beyond,
        CASE WHEN h_last THEN coalesce(h_death, h_end) ELSE lead(h_t) OVER visit END AS h_t1,
        CASE WHEN NOT h_last THEN lead(h_v) OVER visit WHEN h_death IS NOT NULL THEN h_v * h_kept
            WHEN o_rule = 'carry_forward' THEN h_v END AS h_next
    FROM hsuv_filled WINDOW visit AS (PARTITION BY h_id ORDER BY h_t ASC NULLS LAST)
), hsuv_clipped AS (
    -- A gap counts as a missing visit. Before a death, it is half as long again as the usual one, or passes the horizon.
    SELECT *, greatest(h_t, h_origin) AS h_low,
        CASE WHEN h_t1 IS NOT NULL THEN least(h_t1, h_end) END - greatest(h_t, h_origin) AS h_length,
        (CASE WHEN NOT coalesce(CASE
            WHEN o_max_gap IS NOT NULL THEN h_t1 - h_t > o_max_gap + 1e-9 AND NOT h_beyond
            ELSE h_last AND (h_death - h_t > coalesce(1.5 * h_usual, 1) + 1e-9 OR h_death > h_end + 1e-9)
        END, false) OR o_rule = 'interpolate' THEN h_next WHEN o_rule = 'carry_forward' THEN h_v END - h_v)
            / nullif(h_t1 - h_t, 0) AS h_slope
    FROM hsuv_stretches
), hsuv_areas AS (
    -- A sliver is the day or so by which a last visit, such as week 52, falls short of the horizon.
    SELECT *, h_open AND NOT h_sliver AS h_counts, CASE WHEN h_open
        THEN hsuv_discounted(h_low - h_origin, h_u0, h_slope, h_length, h_force, o_discounting) END AS h_area
    FROM (
        SELECT *, coalesce(h_length > 1e-9 AND NOT h_dead, false) AS h_open, h_v + h_slope * (h_low - h_t) AS h_u0,
            ln(1 + o_discount) AS h_force, coalesce(h_length > 1e-9 AND h_slope IS NULL AND h_v IS NOT NULL AND NOT h_dead
                AND h_t1 >= h_end - 1e-9 AND h_end - h_t <= hsuv_slack(h_end - h_origin), false) AS h_sliver
        FROM hsuv_clipped
    ) AS opened
), hsuv_common AS MATERIALIZED (
    -- With no schedule, the times at which most people have a row.
    SELECT h_t AS h_common FROM hsuv_rows, hsuv_options, hsuv_clock
    WHERE o_visits IS NULL AND o_max_gap IS NULL AND o_rule IS DISTINCT FROM 'interpolate' AND NOT h_is_dates
    GROUP BY h_t HAVING count(*) > greatest((SELECT count(*) FROM hsuv_people) / 2.0, 2)
), hsuv_sums AS (
    SELECT h_id, coalesce(sum(h_area), 0) AS h_qalys, coalesce(sum(h_length) FILTER (WHERE h_counts), 0) AS h_years,
        (min(ARRAY[h_t, h_u0]) FILTER (WHERE h_counts))[2] AS h_baseline, bool_or(h_sliver) AS h_sliver,
        max(h_force) AS h_force, bool_or(h_t IS NULL) AS h_untimed, min(h_t) AS h_earliest, bool_or(h_undead) AS h_undead,
        bool_or(h_counts AND h_area IS NULL AND NOT (h_beyond AND h_v IS NOT NULL)) AS h_missing,
        bool_or(h_counts AND h_area IS NULL) AS h_short,
        bool_or(h_counts AND NOT h_beyond AND h_common IS NOT NULL) AS h_skips
    FROM hsuv_areas LEFT JOIN (SELECT h_common, lag(h_common) OVER (ORDER BY h_common ASC NULLS LAST) AS h_previous FROM hsuv_common) AS common
        ON h_common > h_t + 1e-9 AND coalesce(h_previous, -1e9) <= h_t + 1e-9 AND h_common < h_t + h_length - 1e-9
    GROUP BY h_id
), hsuv_totals AS (
    SELECT p.h_id, h_baseline, CASE WHEN h_sliver THEN h_end - h_origin ELSE h_years END AS h_years,
        h_qalys * CASE WHEN h_sliver THEN hsuv_discounted(0, 1, 0, h_end - h_origin, h_force, o_discounting)
            / nullif(hsuv_discounted(0, 1, 0, h_years, h_force, o_discounting), 0) ELSE 1 END AS h_qalys,
        CASE
            WHEN p.h_id IS NULL THEN 'no id'
            WHEN h_untimed IS DISTINCT FROM false OR h_origin IS NULL THEN 'missing time'
            WHEN h_earliest > h_origin + 1e-9 THEN 'no visit at the start'
            WHEN h_missing OR (h_placeholder AND h_end IS NULL) THEN 'missing visit'
            WHEN h_short THEN 'follow-up ends before the horizon'
            WHEN h_years = 0 AND NOT coalesce(h_death <= coalesce(h_end, h_death) + 1e-9, false) THEN 'only one visit'
        END AS h_why,
        CASE WHEN NOT h_is_dates AND o_start IS NULL THEN h_origin END AS h_baseline_time,
        CASE WHEN h_death <= coalesce(h_end, h_death) + 1e-9 THEN 'death' WHEN h_end IS NULL THEN 'last visit' ELSE 'horizon' END AS h_ended_by,
        CASE WHEN h_is_dates AND o_events IS NULL THEN 'dates' WHEN h_assumed THEN h_unit || ' (assumed)' ELSE h_unit END AS h_read_as,
        nullif(concat_ws('; ',
            CASE WHEN h_undead THEN 'a utility after death' END,
            CASE WHEN h_placeholder THEN 'the time of death is a code or a placeholder' END,
            CASE WHEN h_skips THEN 'no row at a time when most people have one: give the schedule in visits' END,
            CASE WHEN h_assumed AND (h_years > 2 OR (h_years >= 1 AND hsuv_part(hsuv_name_words(o_time), ' ({{ counting_pattern }})', 1) IS NOT NULL))
                THEN 'times were taken as years: give their unit' END,
            CASE WHEN h_span > 10 AND (h_span > 10 * h_usual_span OR h_has_code) THEN 'one time lies far from the others: it may be a code' END,
            CASE WHEN h_unit <> 'years' AND NOT h_is_dates AND greatest(o_horizon, o_max_gap) >= greatest(2 * h_longest, 3)
                THEN 'horizon and max_gap were taken as years' END,
            CASE WHEN o_events IS NULL AND h_longest > 0 AND h_longest NOT BETWEEN h_final / 3.5 AND h_final * 3.5
                AND NOT EXISTS (SELECT 1 FROM hsuv_seen WHERE h_target > 0) THEN 'the schedule does not fit the visits: check its unit' END,
            CASE WHEN h_deaths > 1 AND h_soonest > 5 * h_longest AND h_death IS NOT NULL AND NOT h_is_dates AND hsuv_unit_named(o_death) IS NULL
                THEN 'every death lies long after all the visits: check its unit' END,
            CASE WHEN h_like_a_flag AND h_death IS NOT NULL THEN 'every death is at time 1, as a flag would be' END
        ), '') AS h_note
    FROM hsuv_people AS p LEFT JOIN hsuv_sums AS s ON s.h_id = p.h_id CROSS JOIN hsuv_clock
        CROSS JOIN (SELECT o_time, o_death, o_start, o_events, o_max_gap, o_discounting FROM hsuv_options) AS given
        CROSS JOIN (
            SELECT max(h_span) AS h_longest, percentile_disc(0.5) WITHIN GROUP (ORDER BY nullif(h_span, 0) ASC NULLS LAST) AS h_usual_span,
                count(h_death) AS h_deaths, min(h_death - h_entry) AS h_soonest
            FROM hsuv_people
        ) AS everyone
        CROSS JOIN (SELECT bool_and(h_d = 1) AND count(DISTINCT h_id) > 1 AS h_like_a_flag FROM hsuv_cells WHERE h_d IS NOT NULL) AS flags
)
SELECT {{ id }},
    CASE WHEN h_why IS NULL THEN h_qalys END AS qalys, CASE WHEN h_why IS NULL THEN h_years END AS years,
    CASE WHEN h_why IS NULL THEN h_baseline END AS baseline, h_why AS left_out_why,
    CASE WHEN h_why IS NULL THEN h_baseline_time END AS baseline_time, CASE WHEN h_why IS NULL THEN h_ended_by END AS ended_by,
    h_read_as AS time_read_as, h_note AS note
FROM hsuv_totals ORDER BY hsuv_totals.h_id ASC NULLS LAST
