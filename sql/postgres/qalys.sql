-- Each person's QALYs, as in sql/duckdb/qalys.sql. The id comes back as text.
--   SELECT * FROM hsuv_qalys('visits', id => 'patient', "time" => 'seen', horizon => 1);

-- A pattern's nth group, or NULL.
CREATE OR REPLACE FUNCTION hsuv_part(cell text, pattern text, n integer) RETURNS text IMMUTABLE PARALLEL SAFE
RETURN (regexp_match(cell, pattern))[n];

-- A text as a number, in either decimal mark, or NULL.
CREATE OR REPLACE FUNCTION hsuv_number(cell text) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN cell ~ '^[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,2})?$' THEN replace(cell, ',', '.')::float8 END;

{% include "shared/times.sql" %}

-- A function cannot gain arguments in place. Each with fewer steps aside, for any view that calls it.
DO $$
DECLARE
    twelve text := 'regclass, text, text, text, text, text, float8, text, text, float8, text, float8';
    earlier text[] := ARRAY[twelve, twelve || ', float8[], text[], text[], float8, text, text[]'];
BEGIN
    FOR n IN 1..cardinality(earlier) LOOP
        IF to_regprocedure(format('hsuv_qalys(%s)', earlier[n])) IS NOT NULL THEN
            EXECUTE format('ALTER FUNCTION hsuv_qalys(%s) RENAME TO hsuv_qalys_%s', earlier[n], n);
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION hsuv_qalys(
    source regclass, id text DEFAULT 'id', "time" text DEFAULT 'years', utility text DEFAULT 'utility',
    unit text DEFAULT NULL, start text DEFAULT NULL, horizon float8 DEFAULT NULL, death text DEFAULT NULL,
    before_death text DEFAULT 'linear', discount float8 DEFAULT 0, missing_visit text DEFAULT NULL, max_gap float8 DEFAULT NULL,
    visits float8[] DEFAULT NULL, events text[] DEFAULT NULL, columns text[] DEFAULT NULL, "window" float8 DEFAULT NULL,
    date_format text DEFAULT NULL, missing text[] DEFAULT NULL, discounting text DEFAULT 'continuous'
) RETURNS TABLE (
    person text, qalys float8, years float8, baseline float8, left_out_why text,
    baseline_time float8, ended_by text, time_read_as text, note text
) LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET DateStyle = ISO SET extra_float_digits = 3
SET standard_conforming_strings = on SET jit = off SET enable_nestloop = off AS $body$
DECLARE
    -- The id, the time, the death, the start and the utilities, each found in any letter case.
    cells text[] := ARRAY(
        SELECT coalesce('t.' || quote_ident(coalesce((
            SELECT attname::text FROM pg_attribute WHERE attrelid = source AND lower(attname) = lower(wanted)
            ORDER BY attname = wanted DESC LIMIT 1
        ), wanted)), 'NULL')
        FROM unnest(ARRAY[id, "time", death, start] || coalesce(columns, ARRAY[utility])) WITH ORDINALITY AS c(wanted, n) ORDER BY n
    );
    -- In wide data, each column is an event.
    written text := (
        SELECT string_agg(format(
            'SELECT %s AS h_id, %s::text AS h_time, %s::text AS h_utility, %s::text AS h_death, %s::text AS h_start FROM %s AS t',
            cells[1], coalesce(quote_literal(columns[n]), cells[2]), cell, cells[3], cells[4], source
        ), ' UNION ALL ') FROM unnest(cells[5:]) WITH ORDINALITY AS u(cell, n)
    );
BEGIN
    RETURN QUERY EXECUTE 'WITH hsuv_written AS (' || written || $query$), hsuv_given AS (
    SELECT $1 AS o_time, $2 AS o_death, $3 AS o_start, $4 AS o_unit, $5 AS o_horizon, $6 AS o_before_death, $7 AS o_discount,
        $8 AS o_rule, $9 AS o_max_gap, $10 AS o_window, $11 AS o_format, $12 AS o_visits, $13 AS o_events, $14 AS o_missing,
        $15 AS o_discounting
), {% include "shared/visits.sql" %}, {% with id = "h_id::text", rule = "$8" %}{% include "shared/qalys.sql" %}{% endwith %}
    $query$ USING "time", death, start, unit, horizon, before_death, discount, missing_visit, max_gap, "window", date_format, visits,
        (SELECT array_agg(regexp_replace(e, '[.]0+$', '') ORDER BY n) FROM unnest(coalesce(columns, events)) WITH ORDINALITY AS u(e, n)),
        (SELECT array_agg(regexp_replace(lower(code), '[.]0+$', '')) FROM unnest(missing) AS code), discounting;
END $body$;

-- Such a view gets today's results.
DO $$
BEGIN
    IF to_regproc('hsuv_qalys_1') IS NOT NULL THEN
        CREATE OR REPLACE FUNCTION hsuv_qalys_1(
            source regclass, id text DEFAULT 'id', "time" text DEFAULT 'years', utility text DEFAULT 'utility',
            unit text DEFAULT NULL, start text DEFAULT NULL, horizon float8 DEFAULT NULL, death text DEFAULT NULL,
            before_death text DEFAULT 'linear', discount float8 DEFAULT 0, missing_visit text DEFAULT NULL, max_gap float8 DEFAULT NULL
        ) RETURNS TABLE (person text, qalys float8, years float8, baseline float8, left_out_why text)
        LANGUAGE sql STABLE SET search_path FROM CURRENT AS
        'SELECT q.person, q.qalys, q.years, q.baseline, q.left_out_why FROM hsuv_qalys($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) AS q';
    END IF;
    IF to_regproc('hsuv_qalys_2') IS NOT NULL THEN
        EXECUTE format(
            'CREATE OR REPLACE FUNCTION hsuv_qalys_2(%s) RETURNS %s LANGUAGE sql STABLE SET search_path FROM CURRENT AS %L',
            pg_get_function_arguments('hsuv_qalys_2'::regproc), pg_get_function_result('hsuv_qalys_2'::regproc),
            'SELECT * FROM hsuv_qalys({% for n in range(1, 19) %}${{ n }}{{ ", " if not loop.last }}{% endfor %})'
        );
    END IF;
END $$;
