-- Scoring. SQL cannot look ahead: a cell that is no level gives NULL in silence, so ask hsuv_check.
-- An unknown value set is an error, and a NULL one gives NULL.

-- Not immutable, or the planner would raise the error of a branch that no row takes.
CREATE OR REPLACE FUNCTION hsuv_fail(message text) RETURNS float8 LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RAISE invalid_parameter_value USING MESSAGE = message;
END $$;

-- These two read a table but are declared immutable, so that the planner fetches a named value set
-- once per query. The table changes only when this script replaces them, which discards old plans.
CREATE OR REPLACE FUNCTION hsuv_family(wanted text) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
BEGIN
    RETURN (SELECT family FROM hsuv_index WHERE id = wanted AND part = 1);
END $$;

CREATE OR REPLACE FUNCTION hsuv_cube(wanted text, of_family text, of_part integer) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    result float8[];
BEGIN
    SELECT cube INTO result FROM hsuv_index WHERE id = wanted AND family = of_family AND part = of_part;
    IF NOT FOUND AND of_family LIKE 'dsu%' THEN
        PERFORM hsuv_fail(format(
            'There is no NICE DSU table for %s here. Get it from the NICE Decision Support Unit, '
            'run "hsuv import-dsu FILE", and then run the script of "hsuv sql" again.', split_part(wanted, ': ', 2)
        ));
    ELSIF NOT FOUND THEN
        PERFORM hsuv_fail(format(
            'There is no %s value set "%s". SELECT id, instrument FROM hsuv_value_sets lists them all.',
            CASE of_family WHEN 'hui3' THEN 'HUI3' ELSE 'EQ-5D' END, wanted
        ));
    END IF;
    RETURN result;
END $$;

CREATE OR REPLACE FUNCTION hsuv_stored(wanted text, profile integer) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN (SELECT utility FROM hsuv_utilities WHERE value_set = wanted AND state = profile);

CREATE OR REPLACE FUNCTION hsuv_eq5d_at(cube float8[], p integer) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN cube[p / 10000][p / 1000 % 10][p / 100 % 10][p / 10 % 10][p % 10];

-- A function per type of cell. For columns of mixed types, wrap each in hsuv_code().
DO $do$
DECLARE
    cell text;
BEGIN
    FOREACH cell IN ARRAY '{smallint,integer,bigint,numeric,float8,text}'::text[] LOOP
        EXECUTE format($$
            CREATE OR REPLACE FUNCTION hsuv_eq5d(value_set text, mo %1$s, sc %1$s, ua %1$s, pd %1$s, ad %1$s)
            RETURNS float8 IMMUTABLE PARALLEL SAFE
            RETURN (hsuv_cube(value_set, 'eq5d', 1))
                [hsuv_code(mo)][hsuv_code(sc)][hsuv_code(ua)][hsuv_code(pd)][hsuv_code(ad)];

            CREATE OR REPLACE FUNCTION hsuv_hui3(
                value_set text, vision %1$s, hearing %1$s, speech %1$s, ambulation %1$s,
                dexterity %1$s, emotion %1$s, cognition %1$s, pain %1$s
            ) RETURNS float8 IMMUTABLE PARALLEL SAFE
            RETURN CASE WHEN hsuv_cube(value_set, 'hui3', 3) IS NOT NULL THEN hsuv_product(
                (hsuv_cube(value_set, 'hui3', 1))
                    [hsuv_code(vision)][hsuv_code(hearing)][hsuv_code(speech)][hsuv_code(ambulation)],
                (hsuv_cube(value_set, 'hui3', 2))
                    [hsuv_code(dexterity)][hsuv_code(emotion)][hsuv_code(cognition)][hsuv_code(pain)],
                (hsuv_cube(value_set, 'hui3', 3))[1]
            ) ELSE hsuv_stored(value_set, hsuv_profile(
                hsuv_code(vision)::text || ' ' || hsuv_code(hearing)::text || ' ' || hsuv_code(speech)::text
                || ' ' || hsuv_code(ambulation)::text || ' ' || hsuv_code(dexterity)::text || ' '
                || hsuv_code(emotion)::text || ' ' || hsuv_code(cognition)::text || ' ' || hsuv_code(pain)::text, 8
            )) END;

            CREATE OR REPLACE FUNCTION hsuv_utility(value_set text, profile %1$s) RETURNS float8 IMMUTABLE PARALLEL SAFE
            RETURN CASE WHEN hsuv_family(value_set) = 'hui3' THEN hsuv_stored(value_set, %3$s)
                ELSE hsuv_eq5d_at(hsuv_cube(value_set, 'eq5d', 1), %2$s) END;
        $$,
            cell,
            CASE cell WHEN 'text' THEN 'hsuv_profile(profile, 5)' ELSE 'hsuv_code(profile)' END,
            CASE cell WHEN 'text' THEN 'hsuv_profile(profile, 8)' ELSE 'hsuv_code(profile)' END
        );
    END LOOP;
END $do$;
