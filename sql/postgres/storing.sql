-- From the script's rows to the tables. Nothing here waits for a reader, or makes one wait.

-- The last bits of a value may depend on the machine that worked it out.
DELETE FROM hsuv_lookups_new AS n USING hsuv_lookups AS o
WHERE (n.id, n.instrument, n.layout) = (o.id, o.instrument, o.layout) AND (n.utilities = o.utilities OR NOT EXISTS (
    SELECT FROM unnest(n.utilities, o.utilities) AS u(a, b) WHERE (abs(a - b) < 1e-12) IS NOT TRUE
));

-- PostgreSQL does not work a stored column or an index out again when a function changes. What a function
-- of the user's calls cannot always be seen, so any that mentions hsuv counts, and any that mentions one of those.
DO $$
DECLARE
    remade text[] := ARRAY(SELECT function FROM hsuv_mappings_new AS n JOIN hsuv_mappings AS o USING (function) WHERE n.digest <> o.digest);
    replaced text := coalesce(
        (SELECT 'value set "' || min(id) || '"' FROM hsuv_lookups_new JOIN hsuv_lookups USING (id)), 'mapping ' || remade[1]
    );
    earlier regprocedure;
    holder text;
BEGIN
    IF replaced IS NULL THEN
        RETURN;
    END IF;
    WITH RECURSIVE callers AS (
        SELECT oid, proname FROM pg_proc WHERE proname LIKE 'hsuv\_%' AND pronamespace = quote_ident(current_schema())::regnamespace
        UNION
        SELECT p.oid, p.proname FROM callers AS c, pg_proc AS p
        WHERE p.oid >= 16384 AND p.proname NOT LIKE 'hsuv\_%' AND (
            strpos(lower(p.prosrc), lower(c.proname)) > 0
            OR EXISTS (SELECT FROM pg_depend WHERE (classid, objid, refobjid) = ('pg_proc'::regclass, p.oid, c.oid))
        )
    )
    SELECT min(pg_describe_object(classid, objid, objsubid)) INTO holder
    FROM pg_depend JOIN callers ON (refclassid, refobjid) = ('pg_proc'::regclass, callers.oid)
    WHERE classid IN ('pg_class'::regclass, 'pg_constraint'::regclass) OR (classid = 'pg_attrdef'::regclass AND EXISTS (
        SELECT FROM pg_attrdef AS d JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum) WHERE d.oid = objid AND attgenerated <> ''
    ));
    IF holder IS NOT NULL THEN
        RAISE 'The % is installed with other values. What is stored from hsuv, on this set or another, includes: %. Nothing was changed.', replaced, holder
        USING HINT = 'Give the new values an id of their own. Or drop what holds the old ones, run this script, and create it again.';
    END IF;
    -- A function cannot be replaced by one with other inputs.
    FOR earlier IN
        SELECT oid FROM pg_proc WHERE proname = ANY (remade) AND pronamespace = quote_ident(current_schema())::regnamespace
    LOOP
        EXECUTE format('DROP FUNCTION %s', earlier);
    END LOOP;
    DELETE FROM hsuv_mappings WHERE function = ANY (remade);
END $$;

DELETE FROM hsuv_utilities WHERE value_set IN (SELECT id COLLATE "C" FROM hsuv_lookups_new JOIN hsuv_lookups USING (id));
{% for table, columns in stored.items() %}
{%- if columns[0] == "id" %}
INSERT INTO {{ table }} SELECT * FROM {{ table }}_new EXCEPT SELECT * FROM {{ table }} WHERE id IN (SELECT id FROM {{ table }}_new)
ON CONFLICT (id) DO UPDATE SET {% for name in columns[1:] %}{{ name }} = excluded.{{ name }}{{ ", " if not loop.last }}{% endfor %};
{%- else %}
DELETE FROM {{ table }} AS o
WHERE {{ "true" if table == "hsuv_version" else "instrument IN (SELECT instrument FROM " ~ table ~ "_new)" }}
AND NOT EXISTS (SELECT FROM {{ table }}_new AS n WHERE ROW(n.*) IS NOT DISTINCT FROM ROW(o.*));
INSERT INTO {{ table }} SELECT * FROM {{ table }}_new EXCEPT SELECT * FROM {{ table }};
{%- endif %}
{% endfor %}
ANALYZE hsuv_instruments, hsuv_dimensions, hsuv_parts, hsuv_value_sets, hsuv_lookups_new;
SET LOCAL jit = off;
SET LOCAL enable_nestloop = off;

INSERT INTO hsuv_utilities
{% with lookups = "hsuv_lookups_new" %}{% include "shared/utilities.sql" %}{% endwith %};

SET LOCAL enable_nestloop = on;

DO $$
BEGIN
    IF to_regclass('hsuv_utilities_key') IS NULL THEN
        CREATE UNIQUE INDEX hsuv_utilities_key ON hsuv_utilities (value_set, state);
    END IF;
    IF EXISTS (SELECT FROM hsuv_lookups_new) THEN
        ANALYZE hsuv_utilities;
    END IF;
    -- Formats 1 and 2 scored from this table. Dropping it would wait for their readers.
    IF to_regclass('hsuv_index') IS NOT NULL THEN
        DELETE FROM hsuv_index;
    END IF;
END $$;

DROP TABLE {% for table in stored %}{{ table }}_new{{ ", " if not loop.last }}{% endfor %};
DROP FUNCTION hsuv_local;
