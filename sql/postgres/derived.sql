-- Functions that hold the value sets, written from hsuv_lookups. Scoring reads no table: pg_restore fills a
-- user's generated column before it has filled hsuv's tables, and an index must be able to trust its function.

-- Not immutable, or the planner would raise the error of a branch that no row takes.
CREATE OR REPLACE FUNCTION hsuv_fail(message text) RETURNS float8 LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RAISE invalid_parameter_value USING MESSAGE = message;
END $$;

CREATE OR REPLACE FUNCTION hsuv_absent(wanted text, of_family text, family_names jsonb) RETURNS float8[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    RETURN ARRAY[hsuv_fail(CASE WHEN of_family IN ('dsu', 'dsu source')
        THEN format(
            'There is no NICE DSU table for %s here. Get it from the NICE Decision Support Unit, '
            'run "hsuv import-dsu FILE", and then run the script of "hsuv sql" again. '
            'SELECT id FROM hsuv_lookups WHERE layout = ''dsu'' gives the names of those that are installed.', split_part(wanted, ': ', 2)
        )
        ELSE format(
            'There is no %svalue set "%s". SELECT id, instrument FROM hsuv_value_sets lists them all.',
            family_names ->> of_family || ' ', wanted
        )
    END)];
END $$;

-- A list as an array with these axes, each of which starts at `first`.
CREATE OR REPLACE FUNCTION hsuv_reshape(flat float8[], sizes integer[], first integer) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT SET extra_float_digits = 3 AS $$
DECLARE
    parts text[] := flat::text[];
    bounds text := '=';
BEGIN
    FOR axis IN REVERSE cardinality(sizes)..1 LOOP
        parts := ARRAY(
            SELECT '{' || string_agg(part, ',' ORDER BY n) || '}' FROM unnest(parts) WITH ORDINALITY AS p(part, n)
            GROUP BY (n - 1) / sizes[axis] ORDER BY min(n)
        );
        bounds := format('[%s:%s]', first, first + sizes[axis] - 1) || bounds;
    END LOOP;
    RETURN (bounds || parts[1])::float8[];
END $$;

-- A binary search for `wanted` among sorted ids, as an expression. Names are qualified, since a search_path of a
-- function's own would cost more than the search.
CREATE OR REPLACE FUNCTION hsuv_search(ids text[], results text[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    half integer := cardinality(ids) / 2;
BEGIN
    IF half = 0 THEN
        RETURN results[1];
    END IF;
    RETURN format(
        E'CASE WHEN wanted OPERATOR(pg_catalog.~<~) %L THEN %s\nELSE %s END',
        ids[half + 1], hsuv_search(ids[:half], results[:half]), hsuv_search(ids[half + 1:], results[half + 1:])
    );
END $$;

DO $$
DECLARE
    home text := quote_ident(current_schema());
    each_one record;
    firsts text[];
    calls text[];
BEGIN
    -- Each part's table as an array with an axis per dimension, so that a level out of range gives NULL. Part 0 is
    -- the list as it is stored, for an instrument that is not small. A function is named for what it holds.
    CREATE VIEW hsuv_cubes AS
    SELECT id, instrument, CASE WHEN layout LIKE 'dsu%' THEN layout ELSE family END AS family, is_small, first_level, c.*,
        format('hsuv_values_%s_%s', left(encode(sha256(array_send(utilities) || textsend(shape || layout)), 'hex'), 16), c.part) AS name
    FROM hsuv_lookups JOIN hsuv_instruments AS i USING (instrument), LATERAL (
        SELECT part, CASE WHEN is_small THEN utilities ELSE utilities[start + 1:start + p.states] END AS flat,
            CASE layout WHEN 'dsu' THEN ARRAY[cardinality(utilities) / p.states] END
            || ARRAY(SELECT levels FROM hsuv_dimensions AS d WHERE (d.instrument, d.part) = (p.instrument, p.part) ORDER BY place) AS axes
        FROM hsuv_parts AS p WHERE p.instrument = i.instrument AND (is_small OR layout IN ('sum', 'product'))
        UNION ALL
        SELECT 0, utilities, NULL WHERE NOT is_small
    ) AS c;

    FOR each_one IN SELECT DISTINCT ON (name) * FROM hsuv_cubes WHERE to_regproc(name) IS NULL LOOP
        EXECUTE format(
            'CREATE FUNCTION %I() RETURNS float8[] LANGUAGE sql IMMUTABLE PARALLEL SAFE AS %L',
            each_one.name,
            format('SELECT %L::pg_catalog.float8[]', CASE each_one.part
                WHEN 0 THEN each_one.flat ELSE hsuv_reshape(each_one.flat, each_one.axes, each_one.first_level)
            END)
        );
    END LOOP;

    -- hsuv_cube gives a part of a set of a family. The family '' is any, and so is 'small', for which
    -- a set of another instrument gives an empty array. hsuv_shape gives each dimension's first level, levels and part.
    FOR each_one IN
        WITH cubes AS (
            SELECT id, format(
                'CASE WHEN of_family OPERATOR(pg_catalog.=) ANY (%L) THEN %s %s END',
                array_remove(ARRAY[family, '', CASE WHEN is_small THEN 'small' END], NULL),
                'CASE ' || string_agg(format('WHEN of_part OPERATOR(pg_catalog.=) %s THEN %s.%s()', part, home, name), ' ' ORDER BY part) || ' END',
                CASE WHEN NOT is_small THEN $q$WHEN of_family OPERATOR(pg_catalog.=) 'small' THEN '{}'$q$ END
            ) AS result
            FROM hsuv_cubes GROUP BY id, family, is_small
        ), sets AS (
            SELECT id, instrument, CASE WHEN is_small THEN 'small' ELSE layout END AS layout, (
                SELECT array_agg(ARRAY[first_level, levels, part] ORDER BY place) FROM hsuv_dimensions AS d WHERE d.instrument = l.instrument
            ) AS shape
            FROM hsuv_lookups AS l JOIN hsuv_instruments USING (instrument) WHERE layout NOT LIKE 'dsu%'
        )
        SELECT name, parameters, returns, otherwise, array_agg(id ORDER BY id COLLATE "C") AS ids,
            array_agg(format('CASE WHEN wanted OPERATOR(pg_catalog.=) %L THEN %s END', id, result) ORDER BY id COLLATE "C") AS results
        FROM (
            SELECT 'hsuv_cube', 'wanted text, of_family text, of_part integer', 'float8[]', id, result, format(
                '%s.hsuv_absent(wanted, of_family, %L)', home, (SELECT jsonb_object_agg(family, family_name) FROM hsuv_instruments)
            ) FROM cubes
            UNION ALL SELECT 'hsuv_layout', 'wanted text', 'text', id, quote_literal(layout), 'NULL' FROM sets
            UNION ALL SELECT 'hsuv_instrument', 'wanted text', 'text', id, quote_literal(instrument), 'NULL' FROM sets
            UNION ALL SELECT 'hsuv_shape', 'wanted text', 'integer[]', id, quote_literal(shape) || '::integer[]', 'NULL' FROM sets
        ) AS f(name, parameters, returns, id, result, otherwise)
        GROUP BY name, parameters, returns, otherwise
    LOOP
        -- A function for each 16 sets, so that a query loads only those near its own; and one that the planner
        -- writes out in the query, to choose between them.
        firsts := '{}';
        calls := '{}';
        FOR opening IN 1..cardinality(each_one.ids) BY 16 LOOP
            EXECUTE format(
                'CREATE OR REPLACE FUNCTION %s_from_%s(%s) RETURNS %s LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 5 AS %L',
                each_one.name, opening, each_one.parameters, each_one.returns, format(
                    'BEGIN RETURN coalesce(%s, %s); END',
                    hsuv_search(each_one.ids[opening:opening + 15], each_one.results[opening:opening + 15]), each_one.otherwise
                )
            );
            firsts := firsts || each_one.ids[opening];
            calls := calls || format('%s_from_%s(%s)', each_one.name, opening, regexp_replace(each_one.parameters, ' (text|integer)', '', 'g'));
        END LOOP;
        EXECUTE format(
            'CREATE OR REPLACE FUNCTION %s(%s) RETURNS %s IMMUTABLE PARALLEL SAFE RETURN %s',
            each_one.name, each_one.parameters, each_one.returns, hsuv_search(firsts, calls)
        );
    END LOOP;

    -- For an id in each row, hsuv_cube would copy a whole array. These give one value of a small instrument, from its
    -- sets stacked in one array. width_bucket finds an id among names, each followed by the next possible one.
    -- A name holds 63 bytes. A longer id, like a row that is no state, is left to hsuv_cube.
    FOR each_one IN
        WITH listed AS (
            SELECT family, count(*) AS sets, array_agg(id) AS ids, string_agg(format('%s.%s()', home, name), ', ' ORDER BY id COLLATE "C") AS cubes
            FROM hsuv_cubes WHERE is_small AND family NOT LIKE 'dsu%' AND octet_length(id) < 60 GROUP BY family, instrument
        ), stacks AS (
            SELECT family, sets, format(
                '(ARRAY[%s])[(%L::integer[])[pg_catalog.width_bucket(wanted::pg_catalog.name COLLATE pg_catalog."C", %L::pg_catalog.name[])]]',
                cubes, ARRAY(SELECT n % 2 * (n + 1) / 2 FROM generate_series(1, 2 * sets) AS n),
                ARRAY(SELECT id || ending FROM unnest(ids) AS id, unnest(ARRAY['', chr(1)]) AS ending ORDER BY (id || ending) COLLATE "C")
            ) AS stack
            FROM listed
        ), wanted AS (
            SELECT DISTINCT 'hsuv_value_' || family AS name, family, 'a integer, b integer, c integer, d integer, e integer' AS parameters,
                '[a][b][c][d][e]' AS cells
            FROM hsuv_instruments WHERE is_small
            UNION ALL
            SELECT 'hsuv_profile_value', 'small', 'p integer',
                regexp_replace('[p / 10000][p / 1000 % 10][p / 100 % 10][p / 10 % 10][p % 10]', '[/%]', 'OPERATOR(pg_catalog.\&)', 'g')
        )
        SELECT name, parameters, format(
            'BEGIN RETURN coalesce(%s(%s.hsuv_cube(wanted, %L, 1))%s); END',
            (SELECT string_agg(stack || cells || ', ', '' ORDER BY sets DESC, stack) FROM stacks AS s WHERE w.family IN (s.family, 'small')),
            home, family, cells
        ) AS body
        FROM wanted AS w
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE FUNCTION %I(wanted text, %s) RETURNS float8 LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 5 AS %L',
            each_one.name, each_one.parameters, each_one.body
        );
    END LOOP;

    FOR each_one IN
        SELECT proname FROM pg_proc WHERE pronamespace = home::regnamespace AND proname ~ '^hsuv_values_[0-9a-f]{16}_[0-9]+$'
        EXCEPT SELECT name FROM hsuv_cubes
    LOOP
        EXECUTE format('DROP FUNCTION %I()', each_one.proname);
    END LOOP;
END $$;

DROP VIEW hsuv_cubes;
DROP FUNCTION hsuv_search, hsuv_reshape(float8[], integer[], integer);
