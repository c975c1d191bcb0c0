-- Scoring. SQL cannot look ahead: a cell that is no level gives NULL in silence, so ask hsuv_check.
-- An unknown value set is an error, and a NULL one gives NULL.

CREATE OR REPLACE MACRO hsuv_unknown(what, id) AS error(
    'There is no ' || what || ' "' || id || '". SELECT id, instrument FROM hsuv_value_sets lists them all.'
);

-- A list of hsuv_index. A NULL family is any.
CREATE OR REPLACE MACRO hsuv_list_of(id, family, kind, otherwise) AS (
    SELECT CASE WHEN count(*) > 0 THEN first(hsuv_list) WHEN id IS NOT NULL THEN otherwise END FROM hsuv_index
    WHERE hsuv_id = id::VARCHAR AND hsuv_family = coalesce(family, hsuv_family) AND hsuv_kind = kind
);

-- Only the macros that format 2 wrote for a user's own instrument call this.
CREATE OR REPLACE MACRO hsuv_parts_of(id) AS hsuv_list_of(id, NULL, 'value set', NULL);

-- Whether an argument is the same for every row. That settles the type of date_part, and so is known when the
-- query is planned. It only chooses between two ways to the same result.
CREATE OR REPLACE MACRO hsuv_is_constant(id) AS typeof(date_part(coalesce('year', id::VARCHAR), DATE '2000-01-01')) = 'BIGINT';

-- What is known at planning of a constant id that this script installs: a small instrument's family, or else
-- the instrument and the layout, with a colon between.
CREATE OR REPLACE MACRO hsuv_planned_kind(id) AS CASE WHEN hsuv_is_constant(id)
    THEN string_split('<kinds>', ' ')[list_position(string_split('<ids>', ' '), id::VARCHAR)]
END;

{% set wanted = "hsuv_id = id::VARCHAR AND hsuv_family = coalesce(family, hsuv_family) AND hsuv_kind = 'value set'" -%}
-- A join would copy a whole list for each row, so a list serves a constant id only.
CREATE OR REPLACE MACRO hsuv_constant_list(id, family) AS (
    SELECT hsuv_list FROM hsuv_index WHERE hsuv_is_constant(id) AND {{ wanted }}
);

-- An id for each row takes its value from the list's text, to which a plain hash join only points.
-- It is NULL for an unknown id, and holds no number for a NULL place, which is sent past the end.
-- `place` stands once, as each mention of it takes 10 ms to plan.
CREATE OR REPLACE MACRO hsuv_value_text(id, family, place) AS substring(
    (SELECT hsuv_values FROM hsuv_index WHERE NOT hsuv_is_constant(id) AND {{ wanted }}),
    coalesce(place, {{ 2**24 }}::BIGINT) * {{ text_width }} - {{ text_width - 1 }}, {{ text_width }}
);

-- A coalesce copies a list again and again, so it is left to those ids that may be unknown.
CREATE OR REPLACE MACRO hsuv_known_list(id, family, otherwise) AS CASE
    WHEN hsuv_planned_kind(id) = coalesce(family, hsuv_planned_kind(id)) THEN hsuv_constant_list(id, family)
    WHEN id IS NOT NULL THEN coalesce(hsuv_constant_list(id, family), otherwise)
END;

-- `otherwise` is for an unknown id, and must give NULL for a NULL one.
CREATE OR REPLACE MACRO hsuv_value_at(id, family, otherwise, place) AS CASE
    WHEN hsuv_is_constant(id) THEN hsuv_known_list(id, family, otherwise)[place]
    ELSE TRY_CAST(coalesce(hsuv_value_text(id, family, place), otherwise) AS DOUBLE)
END;

CREATE OR REPLACE MACRO hsuv_lower_of(utility, cap) AS CASE WHEN utility > cap THEN cap ELSE utility END;

-- Here and below, a list of one element only serves to work its element out once.
CREATE OR REPLACE MACRO hsuv_capped(utility, cap) AS
    list_transform([{u: utility, c: cap}], lambda hsuv_u: hsuv_lower_of(hsuv_u['u'], hsuv_u['c']))[1];

-- Five levels as one number in base 7, or 0. One quick test keeps each from 0 to 7, so that 1, 1, 1, 0, 11
-- cannot pass for 11111. A 7 still carries, but leaves a digit 0 behind, which no state has.
CREATE OR REPLACE MACRO hsuv_base_7(a, b, c, d, e) AS
    {{ in_base_7("abcde") }};

-- The place of a small instrument's cells in the grid, or NULL. BIGINT, as read_csv gives, is spared the casts.
CREATE OR REPLACE MACRO hsuv_small_place(a, b, c, d, e) AS (SELECT p.by_base_7 FROM hsuv_places AS p)[CASE
    WHEN typeof(a) || typeof(b) || typeof(c) || typeof(d) || typeof(e) = repeat('BIGINT', 5) THEN hsuv_base_7(
        TRY_CAST(a AS BIGINT), TRY_CAST(b AS BIGINT), TRY_CAST(c AS BIGINT), TRY_CAST(d AS BIGINT), TRY_CAST(e AS BIGINT)
    )
    ELSE hsuv_base_7(hsuv_code(a), hsuv_code(b), hsuv_code(c), hsuv_code(d), hsuv_code(e))
END];
