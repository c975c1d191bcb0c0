-- Scoring. SQL cannot look ahead: a cell that is no level gives NULL in silence, so ask hsuv_check.
-- An unknown value set is an error, and a NULL one gives NULL.

-- least() would turn a NULL utility into the cap.
CREATE OR REPLACE FUNCTION hsuv_capped(utility float8, cap float8) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN nullif(least(coalesce(utility, '-Infinity'), cap), '-Infinity');
