-- The schema and what hsuv stores in it. Needs PostgreSQL 14 or later, and no superuser or extension.
-- Function bodies are bound to this schema as they are created, so they are safe under any search_path.

SET LOCAL standard_conforming_strings = on;
SET LOCAL extra_float_digits = 3;
SET LOCAL search_path = pg_catalog, pg_temp;

DO $$
DECLARE
    wanted text := current_setting('hsuv.schema');
BEGIN
    IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = wanted) THEN
        EXECUTE format('CREATE SCHEMA %I', wanted);
    END IF;
    PERFORM set_config('search_path', format('%I, pg_temp', wanted), true);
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

-- Each part's table as an array with an axis per dimension, so that a level out of range gives NULL.
-- Part 0 is the list as it is stored, for an instrument that is not small.
CREATE TABLE IF NOT EXISTS hsuv_index (id text, family text, part integer, cube float8[], PRIMARY KEY (id, part));
ALTER TABLE hsuv_index ALTER cube SET STORAGE EXTERNAL, ADD IF NOT EXISTS layout text;
