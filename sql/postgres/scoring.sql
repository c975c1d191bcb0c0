-- Scoring. SQL cannot look ahead: a cell that is no level gives NULL in silence, so ask hsuv_check.
-- An unknown value set is an error, and a NULL one gives NULL.

-- The planner runs a function of constants, and writes out any other in the query. The call stack tells which, so
-- hsuv_how_planned(id) = hsuv_how_planned('') says, once for a query, whether an id is the same for every row.
-- That only chooses between two ways to the same result.
CREATE OR REPLACE FUNCTION hsuv_caller() RETURNS text LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    stack text;
BEGIN
    GET DIAGNOSTICS stack = PG_CONTEXT;
    RETURN pg_catalog.split_part(stack, E'\n', 2);
END $$;

CREATE OR REPLACE FUNCTION hsuv_how_planned(id text) RETURNS text IMMUTABLE PARALLEL SAFE RETURN hsuv_caller();

-- least() would turn a NULL utility into the cap.
CREATE OR REPLACE FUNCTION hsuv_capped(utility float8, cap float8) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN nullif(least(coalesce(utility, '-Infinity'), cap), '-Infinity');
