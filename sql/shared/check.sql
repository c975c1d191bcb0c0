{#- Follows hsuv_asked, one row of the instrument and the options, and hsuv_cells, the cells of each distinct row. -#}
hsuv_distinct AS (
    SELECT c.place, c.value, a.*, hsuv_code(c.value) AS code, CASE WHEN a.is_profile
        THEN hsuv_unseparated(hsuv_written_profile(c.value), CASE WHEN c.is_number AND a.first_level = 0 THEN a.dimensions ELSE 0 END)
    END AS digits
    FROM (SELECT DISTINCT place, value, is_number FROM hsuv_cells) AS c, hsuv_asked AS a
), hsuv_levels AS (
    SELECT c.*, d.levels + c.first_level - 1 AS top, CASE
        WHEN NOT c.is_profile THEN c.code
        WHEN length(c.digits) = c.dimensions THEN hsuv_code(substr(c.digits, d.place, 1))
    END AS level
    FROM hsuv_distinct AS c JOIN hsuv_dimensions AS d ON d.instrument = c.instrument AND (c.is_profile OR d.place = c.place)
), hsuv_marked AS (
    SELECT *, CAST(level AS text) = ANY (declared) AS is_declared,
        value IS NULL OR lower(hsuv_trim(value)) IN ({{ blanks }}) OR lower(hsuv_trim(value)) = ANY (declared)
        OR CAST(code AS text) = ANY (declared) AS is_absent,
        first_level = 1 AND 0 IN (level, code) AND NOT '0' = ANY (declared) AS is_zero
    FROM hsuv_levels
), hsuv_reasons AS (
    SELECT place, value, bool_or(level > other_version) AS is_high, CASE
        WHEN bool_or(is_absent) THEN 'missing'
        WHEN bool_or(is_zero) THEN '{{ reasons.ZERO }}'
        WHEN bool_or(first_level = 0 AND level = top + 1 AND NOT is_declared) THEN '{{ reasons.ONE_TOO_HIGH }}'
        WHEN bool_or(level > top AND level <= other_version AND NOT is_declared) THEN '{{ reasons.ABOVE_3 }}'
        WHEN bool_or(is_declared) THEN 'missing'
        WHEN bool_and(coalesce(level BETWEEN first_level AND top, false)) THEN 'valid'
        WHEN bool_or(is_profile) THEN '{{ reasons.NOT_A_PROFILE }}'
        ELSE '{{ reasons.NOT_A_LEVEL }}'
    END AS reason
    FROM hsuv_marked GROUP BY place, value
), hsuv_judged AS (
    SELECT c.*, coalesce(r.reason, 'missing') AS reason, r.is_high
    FROM hsuv_cells AS c LEFT JOIN hsuv_reasons AS r ON r.place = c.place AND r.value = c.value
), hsuv_ranked AS (
    SELECT *, row_number() OVER (PARTITION BY place, reason ORDER BY n DESC, first_row ASC) AS rank
    FROM (
        SELECT place, name, left(value, 100) AS value, reason, sum(n) AS n, min(first_row) AS first_row
        FROM hsuv_judged WHERE reason NOT IN ('missing', 'valid') GROUP BY 1, 2, 3, 4
    ) AS bad
), hsuv_totals AS (
    SELECT sum(n) AS total, coalesce(sum(n) FILTER (WHERE scored), 0) AS usable, bool_or(scored AND is_high) AS is_high
    FROM (
        SELECT max(n) AS n, bool_and(reason = 'valid') AS scored, bool_or(is_high) AS is_high FROM hsuv_judged GROUP BY pattern
    ) AS patterns
)
SELECT name AS "column", value, reason, CAST(n AS bigint) AS "count", first_row FROM (
    SELECT place, name, CASE WHEN rank <= 20 THEN value ELSE '(other values)' END AS value, reason,
        sum(n) AS n, min(first_row) AS first_row, min(rank) > 20 AS rest
    FROM hsuv_ranked GROUP BY 1, 2, 3, 4
    UNION ALL
    SELECT dimensions + 1, names, NULL,
        CASE usable WHEN 0 THEN '{{ reasons.NOTHING_SCORED }}' ELSE '{{ reasons.NOTHING_ABOVE_3 }}' END,
        CASE usable WHEN 0 THEN total ELSE usable END, NULL, false
    FROM hsuv_totals, hsuv_asked
    WHERE dimensions > 0 AND total > 0 AND (usable = 0 OR (usable >= {{ many_rows }} AND NOT is_high AND other_version < (
        SELECT max(d.levels) FROM hsuv_dimensions AS d WHERE d.instrument = hsuv_asked.instrument
    )))
) AS found
ORDER BY place ASC, rest ASC, n DESC, first_row ASC
