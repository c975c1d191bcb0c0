-- The schema and what hsuv stores in it. Needs PostgreSQL 14 or later, and no superuser or extension.
-- Function bodies are bound to this schema as they are created, so they are safe under any search_path.

SET LOCAL standard_conforming_strings = on;
SET LOCAL extra_float_digits = 3;
SET LOCAL search_path = pg_catalog, pg_temp;

DO $$
DECLARE
    wanted text := current_setting('hsuv.schema');
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('hsuv ' || wanted));
    IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = wanted) THEN
        EXECUTE format('CREATE SCHEMA %I', wanted);
    END IF;
    PERFORM set_config('search_path', format('%I, pg_temp', wanted), true);
    PERFORM set_config('hsuv.earlier', ARRAY(
        SELECT oid FROM pg_proc WHERE pronamespace = quote_ident(wanted)::regnamespace
        UNION ALL SELECT oid FROM pg_class WHERE relnamespace = quote_ident(wanted)::regnamespace
    )::text, true);
END $$;

CREATE TABLE IF NOT EXISTS hsuv_version (format_version integer, hsuv_version text);

DO $$
BEGIN
    IF EXISTS (SELECT FROM hsuv_version WHERE format_version > {{ format_version }}) THEN
        RAISE 'These tables were written by a newer hsuv. Upgrade hsuv.';
    END IF;
END $$;

CREATE TABLE IF NOT EXISTS hsuv_value_sets (
    id text PRIMARY KEY, instrument text, kind text, scale text, place text, year integer,
    method text, basis text, description text, citation text, doi text,
    provenance text, notes text, best float8, worst float8
);

{% include "shared/instruments.sql" %}

CREATE TABLE IF NOT EXISTS hsuv_utilities (value_set text COLLATE "C", state integer, utility float8);

{% include "shared/earlier.sql" %}

-- A text that is sent as UTF-8, with a question mark for each character that this database's encoding lacks.
CREATE OR REPLACE FUNCTION hsuv_local(characters bytea[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    each_one bytea;
    result text := '';
BEGIN
    FOREACH each_one IN ARRAY characters LOOP
        BEGIN
            result := result || convert_from(each_one, 'UTF8');
        EXCEPTION WHEN untranslatable_character THEN
            result := result || '?';
        END;
    END LOOP;
    RETURN result;
END $$;

-- The script's rows arrive in these, so that only what differs is written to the tables above.
{%- for table in stored %}
CREATE UNLOGGED TABLE {{ table }}_new (LIKE {{ table }});
{%- endfor %}
