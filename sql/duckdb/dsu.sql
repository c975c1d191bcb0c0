-- The NICE DSU mapping between EQ-5D versions, by age and sex. Its tables are the user's own copy.
--   hsuv_map_dsu('uk', 'eq5d-5l', mo, sc, ua, pd, ad, age, sex)
-- Age is in years, or a band within one DSU band. Sex is a word: turn codes into words with CASE.
-- An age under 18, a missing age or another sex gives NULL.

CREATE OR REPLACE MACRO hsuv_band(years) AS CASE
    WHEN years < {{ age_breaks[0] }} THEN NULL WHEN years >= {{ age_breaks[-1] }} THEN NULL
    ELSE {% for age in age_breaks[1:-1] %}(years >= {{ age }})::INTEGER{{ " + " if not loop.last }}{% endfor %}
END;

CREATE OR REPLACE MACRO hsuv_age_band(age) AS CASE
    WHEN hsuv_is_number(age) THEN hsuv_band(TRY_CAST(age AS DOUBLE))
    ELSE list_transform(
        list_transform(
            [regexp_extract(
                lower(hsuv_trim(age)),
                {{ age_pattern | quoted }},
                ['low', 'high', 'open']
            )],
            lambda hsuv_a: [
                hsuv_number(hsuv_a['low']),
                CASE WHEN hsuv_a['open'] <> '' THEN {{ age_breaks[-1] - 1 }} ELSE coalesce(hsuv_number(hsuv_a['high']), hsuv_number(hsuv_a['low'])) END
            ]
        ),
        lambda hsuv_r: CASE WHEN hsuv_r[1] <= hsuv_r[2] AND hsuv_band(hsuv_r[1]) = hsuv_band(hsuv_r[2])
            THEN hsuv_band(hsuv_r[1]) END
    )[1]
END;

{% include "shared/demographics.sql" %}

CREATE OR REPLACE MACRO hsuv_dsu_list(layout, country, source) AS hsuv_list_of(
    layout || ': ' || replace(lower(country), ' ', '-') || ' from ' || lower(source),
    NULL,
    layout,
    error('There is no NICE DSU table for "' || country || '" from "' || source || '" here. Get it from the NICE '
        || 'Decision Support Unit, run "hsuv import-dsu FILE", and then register hsuv or run its script again. '
        || 'SELECT id FROM hsuv_lookups WHERE layout = ''dsu'' gives the names of those that are installed.')
);

CREATE OR REPLACE MACRO hsuv_dsu_shift(age, sex) AS (hsuv_age_band(age) * 2 + hsuv_is_male(sex)) * {{ grid.size }};

CREATE OR REPLACE MACRO hsuv_map_dsu(country, source, mo, sc, ua, pd, ad, age, sex) AS
    hsuv_dsu_list('dsu', country, source)[hsuv_small_place(mo, sc, ua, pd, ad) + hsuv_dsu_shift(age, sex)];

-- From a mean value: the states within the bandwidth of it, weighted by 1 - (distance / bandwidth)^2.
-- A bandwidth of 0 takes the states whose value equals the mean to three decimals.
-- That is erratic for a mean. The DSU advises 0.2 for a mean below 0.8, 0.1 from 0.8 to 0.951, and above
-- that just enough to include 1, such as 0.031 for 0.97.
CREATE OR REPLACE MACRO hsuv_map_dsu_mean(mean, country, source, age, sex, bandwidth) AS list_transform(
    [{
        x: hsuv_number(mean),
        width: CASE WHEN bandwidth < 0 THEN error('The bandwidth cannot be negative.') ELSE bandwidth::DOUBLE END,
        own: hsuv_dsu_list('dsu source', country, source),
        mapped: hsuv_dsu_list('dsu', country, source)[hsuv_dsu_shift(age, sex) + 1:hsuv_dsu_shift(age, sex) + {{ grid.size }}]
    }],
    lambda hsuv_m: CASE WHEN hsuv_m['x'] BETWEEN list_min(hsuv_m['own']) - 0.0005 AND 1 THEN list_transform(
        [list_transform(hsuv_m['own'], lambda hsuv_v: CASE
            WHEN hsuv_m['width'] = 0 THEN (abs(hsuv_v - hsuv_m['x']) < 0.0005)::DOUBLE
            WHEN abs(hsuv_v - hsuv_m['x']) < hsuv_m['width'] THEN 1 - ((hsuv_v - hsuv_m['x']) / hsuv_m['width']) ** 2
        END)],
        lambda hsuv_w: list_sum(list_transform(hsuv_w, lambda hsuv_k, hsuv_i: hsuv_k * hsuv_m['mapped'][hsuv_i]))
            / nullif(list_sum(hsuv_w), 0)
    )[1] END
)[1];
