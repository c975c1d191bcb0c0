-- Tables that are rebuilt from hsuv_lookups after it changes.

CREATE OR REPLACE TABLE hsuv_part_states AS
{% include "shared/part_states.sql" %};

CREATE OR REPLACE TABLE hsuv_utilities AS
{% include "shared/utilities.sql" %};

-- Every small instrument's states lie among those of the largest.
CREATE OR REPLACE TABLE hsuv_grid AS
SELECT (n + 1)::SMALLINT AS place, state, {{ in_base_7(digits_of("state", grid.levels | length, divide)) }} AS in_base_7
FROM hsuv_part_states WHERE instrument = '{{ grid.id }}';

-- The place of a state in that grid, by its profile and by its levels as a number in base 7.
CREATE OR REPLACE TABLE hsuv_places AS
SELECT
{%- for name, key in (("by_profile", "state"), ("by_base_7", "in_base_7")) %}
    (
        SELECT list(place ORDER BY i ASC) FROM (SELECT unnest(generate_series(1, max({{ key }}))) AS i FROM hsuv_grid)
        LEFT JOIN hsuv_grid ON i = {{ key }}
    ) AS {{ name }}{{ "," if not loop.last }}
{%- endfor %};

-- The short lists that the macros index into. That is as fast as a join, and DuckDB copies a list for every
-- 2,048 rows, so it must be short. A small instrument's tables are spread over the grid, with NULL at the levels
-- that it lacks. A value set's list is also there as text of a fixed width, in which zeros give most numbers
-- one shape, as that is quicker to read.
-- The odd names keep these columns from hiding those of a user's query.
CREATE OR REPLACE TABLE hsuv_index AS
WITH spread AS (
    SELECT i.instrument, list(s.n ORDER BY g.place ASC) AS own_rows
    FROM hsuv_instruments AS i CROSS JOIN hsuv_grid AS g
    LEFT JOIN hsuv_part_states AS s ON s.instrument = i.instrument AND s.state = g.state
    WHERE i.is_small GROUP BY i.instrument
)
SELECT *, CASE WHEN hsuv_kind = 'value set'
    THEN array_to_string(list_transform(hsuv_list, lambda v: rpad(CASE
        WHEN TRY_CAST(v AS DECIMAL(15, 14))::VARCHAR::DOUBLE = v THEN lpad(TRY_CAST(v AS DECIMAL(15, 14))::VARCHAR, 17, '0')
        ELSE coalesce(v::VARCHAR, '')
    END, {{ text_width }}, ' ')), '')
END AS hsuv_values
FROM (SELECT
    id AS hsuv_id,
    family AS hsuv_family,
    CASE WHEN layout LIKE 'dsu%' THEN layout ELSE 'value set' END AS hsuv_kind,
    CASE
        WHEN is_small THEN list_select(utilities, flatten(list_transform(
            range(len(utilities) // states), lambda t: list_transform(own_rows, lambda n: coalesce(t * states + n + 1, 0))
        )))
        WHEN layout <> 'table' THEN utilities
    END AS hsuv_list
FROM hsuv_lookups JOIN hsuv_instruments USING (instrument) LEFT JOIN spread USING (instrument));
