-- From a cell of any type to a whole number, or NULL. Nothing is rounded: 2.5 is no level.

-- Without spaces at the ends, and with ordinary digits for full-width ones. A database in LATIN1 has no
-- such characters, and left() keeps its planner from trying to make them.
CREATE OR REPLACE FUNCTION hsuv_trim(cell text) RETURNS text IMMUTABLE PARALLEL SAFE
RETURN btrim(
    CASE WHEN octet_length(cell) = length(cell) THEN cell
    ELSE translate(cell, unistr(left(cell, 0) || {{ wide | escaped }}), {{ narrow | quoted }}) END,
    ' ' || chr(9) || chr(13) || chr(10) || chr(160)
);

CREATE OR REPLACE FUNCTION hsuv_code(cell smallint) RETURNS integer IMMUTABLE PARALLEL SAFE RETURN cell;

CREATE OR REPLACE FUNCTION hsuv_code(cell integer) RETURNS integer IMMUTABLE PARALLEL SAFE RETURN cell;

CREATE OR REPLACE FUNCTION hsuv_code(cell bigint) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN cell >> 31 = 0 THEN cell::integer END;

CREATE OR REPLACE FUNCTION hsuv_code(cell numeric) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN abs(cell) < 1e9 AND cell = trunc(cell) THEN cell::integer END;

CREATE OR REPLACE FUNCTION hsuv_code(cell float8) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN abs(cell) < 1e9 AND cell = trunc(cell) THEN cell::integer END;

-- A level written as 2, 2.0, "2", 2 - slight or 2. Slight.
CREATE OR REPLACE FUNCTION hsuv_code(cell text) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN octet_length(cell) = 1 AND ascii(cell) BETWEEN 48 AND 57 THEN ascii(cell) - 48 ELSE substring(
    hsuv_trim(cell),
    {{ code_pattern | escaped }}
)::integer END;

-- A small instrument's profile, written as 11223, 11223.0, 1 1 2 2 3 or 1-1-2-2-3.
CREATE OR REPLACE FUNCTION hsuv_small_profile(cell text) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN length(cell) = 5 AND btrim(cell, '0123456789') = '' THEN cell::integer ELSE regexp_replace(substring(
    hsuv_trim(cell),
    {{ small_profile_pattern | quoted }}
), '[^0-9]', '', 'g')::integer END;

{% include "shared/cells.sql" %}
