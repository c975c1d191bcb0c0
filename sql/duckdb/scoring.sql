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

CREATE OR REPLACE MACRO hsuv_parts_of(id) AS hsuv_list_of(id, NULL, 'value set', NULL);

CREATE OR REPLACE MACRO hsuv_lower_of(utility, cap) AS CASE WHEN utility > cap THEN cap ELSE utility END;

-- Here and below, a list of one element only serves to work its element out once.
CREATE OR REPLACE MACRO hsuv_capped(utility, cap) AS
    list_transform([{u: utility, c: cap}], lambda hsuv_u: hsuv_lower_of(hsuv_u.u, hsuv_u.c))[1];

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
