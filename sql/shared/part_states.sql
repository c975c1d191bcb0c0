{#- The digits of each row of each part, and for hsuv_utilities what they add to a whole profile. -#}
SELECT instrument, part, start, n, digits, CASE WHEN in_utilities THEN digits * CAST(power(10, later) AS integer) END AS state
FROM (
    SELECT p.instrument, p.part, p.start, p.n, i.in_utilities, i.dimensions - p.last_place AS later, CAST(sum(
        (p.n * p.stride {{ divide }} d.stride % d.levels + i.first_level) * CAST(power(10, p.last_place - d.place) AS integer)
    ) AS integer) AS digits
    FROM (
        {% if dialect == "duckdb" -%}
        SELECT *, unnest(range(states)) AS n FROM hsuv_parts
        {%- elif dialect == "postgres" -%}
        SELECT *, generate_series(0, states - 1) AS n FROM hsuv_parts
        {%- else -%}
        SELECT *, explode(sequence(0, states - 1)) AS n FROM hsuv_parts
        {%- endif %}
    ) AS p
    JOIN hsuv_instruments AS i ON i.instrument = p.instrument
    JOIN hsuv_dimensions AS d ON d.instrument = p.instrument AND d.part = p.part
    GROUP BY 1, 2, 3, 4, 5, 6
) AS each_row
