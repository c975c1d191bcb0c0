{#- The rows of hsuv_utilities. A state is its profile as an integer, which holds nine digits. Parts of so few states have no cap. -#}
WITH {% if dialect != "duckdb" %}hsuv_part_states AS (
{% include "shared/part_states.sql" %}
), {% endif %}hsuv_values AS (
    {% if dialect == "duckdb" -%}
    SELECT id, instrument, layout, utilities[-1] AS shift, unnest(range(len(utilities))) AS n, unnest(utilities) AS value
    FROM {{ lookups or "hsuv_lookups" }}
    {%- elif dialect == "postgres" -%}
    SELECT id, instrument, layout, shift, generate_series(0, cardinality(utilities) - 1) AS n, unnest(utilities) AS value
    -- OFFSET keeps the shift from being fetched again for each value.
    FROM (SELECT *, utilities[cardinality(utilities)] AS shift FROM {{ lookups or "hsuv_lookups" }} OFFSET 0) AS l
    {%- else -%}
    SELECT id, instrument, layout, element_at(utilities, -1) AS shift, n, value
    FROM {{ lookups or "hsuv_lookups" }} LATERAL VIEW posexplode(utilities) AS n, value
    {%- endif %}
), hsuv_whole_states AS {{ "MATERIALIZED " if dialect != "spark" }}(
    SELECT a.instrument, a.n * p.stride + coalesce(b.n, 0) AS n, a.state + coalesce(b.state, 0) AS state
    FROM hsuv_part_states AS a
    JOIN hsuv_parts AS p ON p.instrument = a.instrument AND p.part = a.part
    LEFT JOIN hsuv_part_states AS b ON b.instrument = a.instrument AND b.part = 2
    WHERE a.part = 1 AND a.state IS NOT NULL AND a.instrument IN (SELECT instrument FROM {{ lookups or "hsuv_lookups" }} WHERE layout = 'table')
), hsuv_part_values AS (
    SELECT v.id, v.layout, s.part, s.state, v.value, v.shift
    FROM hsuv_values AS v JOIN hsuv_part_states AS s ON s.instrument = v.instrument AND s.start + s.n = v.n
    WHERE v.layout IN ('sum', 'product') AND s.state IS NOT NULL
)
SELECT v.id AS value_set, s.state, v.value AS utility
FROM hsuv_values AS v JOIN hsuv_whole_states AS s ON s.instrument = v.instrument AND s.n = v.n
WHERE v.layout = 'table'
UNION ALL
SELECT a.id, a.state + b.state,
    {{ without_noise("CASE a.layout WHEN 'sum' THEN a.value + b.value ELSE a.value * b.value END + a.shift") }}
FROM hsuv_part_values AS a JOIN hsuv_part_values AS b ON b.id = a.id
WHERE a.part = 1 AND b.part = 2
