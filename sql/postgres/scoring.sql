-- Scoring. SQL cannot look ahead: a cell that is no level gives NULL in silence, so ask hsuv_check.
-- An unknown value set is an error, and a NULL one gives NULL.

-- Not immutable, or the planner would raise the error of a branch that no row takes.
CREATE OR REPLACE FUNCTION hsuv_fail(message text) RETURNS float8 LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RAISE invalid_parameter_value USING MESSAGE = message;
END $$;

-- These two read tables but are declared immutable, so that the planner fetches a named value set
-- once per query. The tables change only when this script replaces them, which discards old plans.
CREATE OR REPLACE FUNCTION hsuv_layout(wanted text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    RETURN (SELECT layout FROM hsuv_index WHERE id = wanted LIMIT 1);
END $$;

-- The family '' is any.
CREATE OR REPLACE FUNCTION hsuv_cube(wanted text, of_family text, of_part integer) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    result float8[];
BEGIN
    SELECT cube INTO result FROM hsuv_index WHERE id = wanted AND of_family IN (family, '') AND part = of_part;
    IF NOT FOUND AND of_family IN ('dsu', 'dsu source') THEN
        PERFORM hsuv_fail(format(
            'There is no NICE DSU table for %s here. Get it from the NICE Decision Support Unit, '
            'run "hsuv import-dsu FILE", and then run the script of "hsuv sql" again.', split_part(wanted, ': ', 2)
        ));
    ELSIF NOT FOUND THEN
        PERFORM hsuv_fail(format(
            'There is no %svalue set "%s". SELECT id, instrument FROM hsuv_value_sets lists them all.',
            (SELECT min(family_name) || ' ' FROM hsuv_instruments WHERE family = of_family), wanted
        ));
    END IF;
    RETURN result;
END $$;

-- least() would turn a NULL utility into the cap.
CREATE OR REPLACE FUNCTION hsuv_capped(utility float8, cap float8) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN nullif(least(coalesce(utility, '-Infinity'), cap), '-Infinity');
