-- Scoring. SQL cannot look ahead: a cell that is no level gives NULL in silence, so ask hsuv_check.
-- An unknown value set is an error, and a NULL one gives NULL.

CREATE OR REPLACE MACRO hsuv_unknown(what, id) AS error(
    'There is no ' || what || ' "' || id || '". SELECT id, instrument FROM hsuv_value_sets lists them all.'
);

CREATE OR REPLACE MACRO hsuv_list_of(id, families, otherwise) AS (
    SELECT CASE WHEN count(*) > 0 THEN first(hsuv_list) WHEN id IS NOT NULL THEN otherwise END
    FROM hsuv_index WHERE hsuv_id = id::VARCHAR AND list_contains(families, hsuv_family)
);

-- Five levels as one number in base 7, or 0. One quick test keeps each from 0 to 7, so that 1, 1, 1, 0, 11
-- cannot pass for 11111. A 7 still carries, but leaves a digit 0 behind, which no state has.
CREATE OR REPLACE MACRO hsuv_base_7(mo, sc, ua, pd, ad) AS
    CASE WHEN (mo | sc | ua | pd | ad) >> 3 <> 0 THEN 0 ELSE mo * 2401 + sc * 343 + ua * 49 + pd * 7 + ad END;

-- The place of five cells in a list of 3,125, or NULL. BIGINT, as read_csv gives, is spared the casts.
CREATE OR REPLACE MACRO hsuv_eq5d_place(mo, sc, ua, pd, ad) AS (SELECT p.by_base_7 FROM hsuv_places AS p)[CASE
    WHEN typeof(mo) || typeof(sc) || typeof(ua) || typeof(pd) || typeof(ad) = repeat('BIGINT', 5) THEN hsuv_base_7(
        TRY_CAST(mo AS BIGINT), TRY_CAST(sc AS BIGINT), TRY_CAST(ua AS BIGINT), TRY_CAST(pd AS BIGINT), TRY_CAST(ad AS BIGINT)
    )
    ELSE hsuv_base_7(hsuv_code(mo), hsuv_code(sc), hsuv_code(ua), hsuv_code(pd), hsuv_code(ad))
END];

CREATE OR REPLACE MACRO hsuv_eq5d(value_set, mo, sc, ua, pd, ad) AS
    hsuv_list_of(value_set, ['eq5d'], hsuv_unknown('EQ-5D value set', value_set))[hsuv_eq5d_place(mo, sc, ua, pd, ad)];

-- The places, from 1, in the two halves of a HUI3 table.
CREATE OR REPLACE MACRO hsuv_hui3_first(vision, hearing, speech, ambulation) AS CASE
    WHEN vision BETWEEN 1 AND 6 AND hearing BETWEEN 1 AND 6 AND speech BETWEEN 1 AND 5 AND ambulation BETWEEN 1 AND 6
    THEN vision * 180 + hearing * 30 + speech * 6 + ambulation - 216 ELSE 0
END;

CREATE OR REPLACE MACRO hsuv_hui3_second(dexterity, emotion, cognition, pain) AS CASE
    WHEN dexterity BETWEEN 1 AND 6 AND emotion BETWEEN 1 AND 5 AND cognition BETWEEN 1 AND 6 AND pain BETWEEN 1 AND 5
    THEN dexterity * 150 + emotion * 30 + cognition * 5 + pain - 185 ELSE 0
END;

CREATE OR REPLACE MACRO hsuv_hui3_at(id, i, j) AS CASE
    WHEN len(hsuv_list_of(id, ['hui3'], NULL)) > 0 THEN hsuv_product(
        hsuv_list_of(id, ['hui3'], NULL)[i],
        hsuv_list_of(id, ['hui3'], NULL)[nullif(j, 0) + 1080],
        hsuv_list_of(id, ['hui3'], NULL)[1981]
    )
    WHEN list_contains((SELECT t.ids FROM hsuv_long_tables AS t), id::VARCHAR)
    THEN (SELECT t.utilities FROM hsuv_long_tables AS t)[
        (list_position((SELECT t.ids FROM hsuv_long_tables AS t), id::VARCHAR) - 1) * 972000
        + (nullif(i, 0) - 1) * 900 + nullif(j, 0)
    ]
    WHEN id IS NOT NULL THEN hsuv_unknown('HUI3 value set', id)
END;

CREATE OR REPLACE MACRO hsuv_hui3(
    value_set, vision, hearing, speech, ambulation, dexterity, emotion, cognition, pain
) AS hsuv_hui3_at(
    value_set,
    hsuv_hui3_first(hsuv_code(vision), hsuv_code(hearing), hsuv_code(speech), hsuv_code(ambulation)),
    hsuv_hui3_second(hsuv_code(dexterity), hsuv_code(emotion), hsuv_code(cognition), hsuv_code(pain))
);

-- The lists of one element only serve to read a profile once.
CREATE OR REPLACE MACRO hsuv_utility(value_set, profile) AS CASE
    WHEN (SELECT any_value(hsuv_family) FROM hsuv_index WHERE hsuv_id = value_set::VARCHAR) = 'hui3'
    THEN hsuv_hui3_at(
        value_set,
        list_transform([hsuv_hui3_profile(profile) // 10000], lambda hsuv_p:
            hsuv_hui3_first(hsuv_p // 1000, hsuv_p // 100 % 10, hsuv_p // 10 % 10, hsuv_p % 10))[1],
        list_transform([hsuv_hui3_profile(profile) % 10000], lambda hsuv_p:
            hsuv_hui3_second(hsuv_p // 1000, hsuv_p // 100 % 10, hsuv_p // 10 % 10, hsuv_p % 10))[1]
    )
    ELSE hsuv_list_of(value_set, ['eq5d', 'hui3'], hsuv_unknown('value set', value_set))[
        coalesce((SELECT p.by_profile FROM hsuv_places AS p)[TRY_CAST(hsuv_eq5d_profile(profile) AS USMALLINT)], 0)
    ]
END;
