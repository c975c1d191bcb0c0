-- hsuv_utility, which scores a profile of any instrument that is installed.

-- For instruments that are not small. `utilities` holds, end to end, first the table of each part, indexed
-- by its own digits of a profile, and then the sets that are one long table, of which there are usually none.
-- `rules` says how a set's parts combine, and `shapes` how the pieces of a profile lead to them. A long table's
-- pieces are its dimensions. `halves` is a quicker way for a whole number that has two parts.
CREATE OR REPLACE TABLE hsuv_large AS
WITH sets AS (
    SELECT id, instrument, layout, family, dimensions, first_level, in_utilities,
        utilities[stored + 1] AS shift, utilities[stored + 2] AS cap,
        CASE WHEN layout = 'table' THEN sum(states) OVER (PARTITION BY layout ORDER BY id ASC) - states END::BIGINT AS long_start
    FROM hsuv_lookups JOIN hsuv_instruments USING (instrument)
    JOIN (SELECT instrument, sum(states)::INTEGER AS stored FROM hsuv_parts GROUP BY instrument) USING (instrument)
    WHERE NOT is_small
), slots AS (
    SELECT *, sum(highest + 1) OVER (ORDER BY id ASC, part ASC)::BIGINT - highest AS slot
    FROM sets JOIN hsuv_parts USING (instrument)
    JOIN (SELECT instrument, part, max(digits) AS highest FROM hsuv_part_states GROUP BY ALL) USING (instrument, part)
    WHERE layout <> 'table'
), by_digits AS (
    SELECT s.slot + s.digits AS slot, v.value
    FROM (SELECT *, unnest(range(highest + 1)) AS digits FROM slots) AS s
    LEFT JOIN (SELECT instrument, part, digits, start + n AS place FROM hsuv_part_states) USING (instrument, part, digits)
    LEFT JOIN (
        SELECT id, unnest(range(len(utilities))) AS place, unnest(utilities) AS value
        FROM hsuv_lookups WHERE layout IN ('sum', 'product')
    ) AS v USING (id, place)
), halves AS (
    SELECT id, (10 ** (b.dimensions - a.last_place))::INTEGER AS unit, a.slot AS first_slot, b.slot AS second_slot,
        (10 ** (b.dimensions - 1))::INTEGER AS shortest, a.highest AS first_highest, b.highest AS second_highest
    FROM slots AS a JOIN slots AS b USING (id) WHERE a.part = 1 AND b.part = 2 AND a.in_utilities
), pieces AS (
    SELECT id, list({
        first_place: first_place, width: last_place - first_place + 1, lowest: lowest, highest: highest, stride: stride, slot: slot
    } ORDER BY first_place ASC) AS pieces
    FROM (
        SELECT id, first_place, last_place, 0 AS lowest, highest, 1 AS stride, slot FROM slots
        UNION ALL
        SELECT id, place, place, first_level, first_level + levels - 1, stride, 0
        FROM sets JOIN hsuv_dimensions USING (instrument) WHERE layout = 'table'
    )
    GROUP BY id
)
SELECT
    list(id) AS ids,
    map_from_entries(list({key: id, value: {
        family: family, layout: layout, shift: shift, cap: cap, long_slot: (SELECT count(*) FROM by_digits) + long_start + 1
    }})) AS rules,
    map_from_entries(list({key: id, value: {
        size: dimensions, width: (1 - first_level) * dimensions, pieces: pieces,
        long_slot: (SELECT count(*) FROM by_digits) + long_start + 1
    }})) AS shapes,
    (SELECT map_from_entries(list({key: h.id, value: {
        unit: unit, shortest: shortest, first_slot: first_slot, second_slot: second_slot,
        first_highest: first_highest, second_highest: second_highest
    }})) FROM halves AS h) AS halves,
    list_concat(
        (SELECT list(value ORDER BY slot ASC) FROM by_digits),
        (SELECT flatten(list(utilities ORDER BY id ASC)) FROM hsuv_lookups WHERE layout = 'table' AND id IN (SELECT id FROM sets))
    ) AS utilities
FROM sets JOIN pieces USING (id);

CREATE OR REPLACE MACRO hsuv_rule_of(id) AS (SELECT t.rules FROM hsuv_large AS t)[id::VARCHAR];

CREATE OR REPLACE MACRO hsuv_large_list() AS (SELECT t.utilities FROM hsuv_large AS t);

-- Each subquery in hsuv_utility costs every row of every instrument some time, so the work is done inside lambdas.
-- DuckDB works out what a lambda repeats for every row, even in a branch not taken, so none repeats a pattern.
CREATE OR REPLACE MACRO hsuv_piece_place(number, piece) AS
    CASE WHEN number BETWEEN piece['lowest'] AND piece['highest'] THEN piece['slot'] + (number - piece['lowest']) * piece['stride'] END;

CREATE OR REPLACE MACRO hsuv_added(numbers) AS list_reduce(numbers, lambda hsuv_a, hsuv_b: hsuv_a + hsuv_b);

CREATE OR REPLACE MACRO hsuv_multiplied(numbers) AS list_reduce(numbers, lambda hsuv_a, hsuv_b: hsuv_a * hsuv_b);

-- Where a profile's values are in hsuv_large: one for each part, or one in a long table. Place 0 gives NULL.
CREATE OR REPLACE MACRO hsuv_large_places(id, profile) AS list_transform(
    list_transform(
        [{
            shape: (SELECT t.shapes FROM hsuv_large AS t)[id::VARCHAR],
            written: hsuv_written_profile(hsuv_text(profile)), is_number: hsuv_is_number(profile)
        }],
        lambda hsuv_c: list_transform([hsuv_unseparated(hsuv_c['written'], hsuv_c['shape']['width'] * hsuv_c['is_number']::INTEGER)], lambda hsuv_d: {
            slot: hsuv_c['shape']['long_slot'],
            places: list_transform(hsuv_c['shape']['pieces'], lambda hsuv_p: CASE WHEN strlen(hsuv_d) = hsuv_c['shape']['size']
                THEN hsuv_piece_place(TRY_CAST(substr(hsuv_d, hsuv_p['first_place'], hsuv_p['width']) AS INTEGER), hsuv_p) END)
        })[1]
    ),
    lambda hsuv_f: list_transform(
        CASE WHEN hsuv_f['slot'] IS NULL THEN hsuv_f['places'] ELSE [hsuv_f['slot'] + hsuv_added(hsuv_f['places'])] END,
        lambda hsuv_i: coalesce(hsuv_i, 0)
    )
)[1];

CREATE OR REPLACE MACRO hsuv_plain_profile(profile) AS
    hsuv_whole(profile, CASE WHEN regexp_full_match(profile::VARCHAR, '[1-9][0-9]*') THEN TRY_CAST(profile::VARCHAR AS INTEGER) END);

-- The places again, or NULL where the quick way does not serve.
CREATE OR REPLACE MACRO hsuv_half_places(id, profile) AS list_transform(
    [{
        h: (SELECT t.halves FROM hsuv_large AS t)[id::VARCHAR],
        n: hsuv_plain_profile(profile),
        is_number: hsuv_is_number(profile)
    }],
    lambda hsuv_c: CASE
        WHEN hsuv_c['n'] >= CASE WHEN hsuv_c['is_number'] THEN 0 ELSE hsuv_c['h']['shortest'] END
            AND hsuv_c['n'] // hsuv_c['h']['unit'] <= hsuv_c['h']['first_highest'] AND hsuv_c['n'] % hsuv_c['h']['unit'] <= hsuv_c['h']['second_highest']
        THEN [hsuv_c['h']['first_slot'] + hsuv_c['n'] // hsuv_c['h']['unit'], hsuv_c['h']['second_slot'] + hsuv_c['n'] % hsuv_c['h']['unit']]
    END
)[1];

-- From the values of a set's parts. least() would turn a NULL utility into the cap.
CREATE OR REPLACE MACRO hsuv_combined(how, parts) AS list_transform([{rule: how, found: parts}], lambda hsuv_s: CASE
    WHEN hsuv_s['rule']['layout'] = 'table' THEN hsuv_s['found'][1]
    WHEN hsuv_added(hsuv_s['found']) IS NOT NULL THEN least(hsuv_rounded(hsuv_s['rule']['shift'] + CASE
        WHEN hsuv_s['rule']['layout'] = 'sum' THEN hsuv_added(hsuv_s['found']) ELSE hsuv_multiplied(hsuv_s['found'])
    END), hsuv_s['rule']['cap'])
END)[1];

{% for each in halved -%}
-- Quicker still, for a constant id whose set is known to be a product. NULL where it does not serve.
CREATE OR REPLACE MACRO hsuv_product_of_{{ each.family }}(id, profile) AS hsuv_rounded(
    {%- for part in each.parts %}
    {{ "* " if not loop.first }}hsuv_constant_list(id, NULL)[list_transform(
        [hsuv_plain_profile(profile) {{ "//" if loop.first else "%" }} {{ 10 ** each.parts[1].levels | length }}],
        lambda hsuv_n: CASE WHEN hsuv_n < {{ 10 ** part.levels | length }}
            THEN {{ row_of_digits(part, "hsuv_n") }} END
    )[1] + {{ each.part_starts[loop.index0] + 1 }}]
    {%- endfor %}
    + hsuv_constant_list(id, NULL)[{{ each.parts | sum(attribute="size") + 1 }}]
);

{% endfor -%}
CREATE OR REPLACE MACRO hsuv_large_utility(id, profile) AS coalesce(
    {%- for each in halved %}
    CASE WHEN hsuv_planned_kind(id) = '{{ each.id }}:product' THEN hsuv_product_of_{{ each.family }}(id, profile) END,
    {%- endfor %}
    hsuv_combined(
        hsuv_rule_of(id), list_select(hsuv_large_list(), coalesce(hsuv_half_places(id, profile), hsuv_large_places(id, profile)))
    )
);

CREATE OR REPLACE MACRO hsuv_profile_place(profile) AS
    (SELECT p.by_profile FROM hsuv_places AS p)[TRY_CAST(hsuv_small_profile(profile) AS USMALLINT)];

{% set of_small -%}
FROM hsuv_index WHERE hsuv_id = id::VARCHAR AND hsuv_kind = 'value set'
        AND hsuv_family IN (SELECT hsuv_i.family FROM hsuv_instruments AS hsuv_i WHERE hsuv_i.is_small)
{%- endset -%}
-- NULL for an unknown id, or one of a set that is not small.
CREATE OR REPLACE MACRO hsuv_small_utility(id, profile) AS CASE
    WHEN hsuv_is_constant(id) THEN (SELECT hsuv_list {{ of_small }} AND hsuv_is_constant(id))[hsuv_profile_place(profile)]
    ELSE TRY_CAST(substring(
        (SELECT hsuv_values {{ of_small }} AND NOT hsuv_is_constant(id)),
        hsuv_profile_place(profile)::BIGINT * {{ text_width }} - {{ text_width - 1 }}, {{ text_width }}
    ) AS DOUBLE)
END;

-- Only the rows that no small set scores are asked what their set is. Hashes are quicker to search than ids.
CREATE OR REPLACE MACRO hsuv_utility(value_set, profile) AS coalesce(
    hsuv_small_utility(value_set, profile),
    CASE
        WHEN NOT contains(hsuv_planned_kind(value_set), ':') THEN NULL
        WHEN list_contains((SELECT t.ids FROM hsuv_large AS t), value_set::VARCHAR)
            THEN CASE WHEN profile IS NOT NULL AND NOT hsuv_is_rounded(profile) THEN hsuv_large_utility(value_set, profile) END
        WHEN list_contains((SELECT coalesce(list(hash(t.id)), []) FROM hsuv_value_sets AS t), hash(value_set::VARCHAR)) THEN NULL
        ELSE hsuv_unknown('value set', value_set)
    END
);
