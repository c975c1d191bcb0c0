-- The NICE DSU mapping, as in sql/duckdb/dsu.sql. Its tables are the user's own copy.

CREATE OR REPLACE FUNCTION hsuv_age_band(age float8) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN age >= {{ age_breaks[0] }} AND age < {{ age_breaks[-1] }} THEN width_bucket(age, ARRAY[{{ age_breaks[1:-1] | join(", ") }}]::float8[]) END;

CREATE OR REPLACE FUNCTION hsuv_age_band(age text) RETURNS integer IMMUTABLE PARALLEL SAFE
RETURN (
    SELECT hsuv_age_band(low)
    FROM regexp_match(
            lower(hsuv_trim(age)),
            {{ age_pattern | escaped }}
        ) AS m,
        LATERAL (SELECT replace(m[1], ',', '.')::float8) AS l(low),
        LATERAL (SELECT CASE WHEN m[3] IS NOT NULL THEN {{ age_breaks[-1] - 1 }} ELSE coalesce(m[2]::float8, low) END) AS h(high)
    WHERE low <= high AND hsuv_age_band(low) = hsuv_age_band(high)
);

{% include "shared/demographics.sql" %}

CREATE OR REPLACE FUNCTION hsuv_dsu_cube(layout text, country text, source text) RETURNS float8[] IMMUTABLE PARALLEL SAFE
RETURN hsuv_cube(layout || ': ' || replace(lower(country), ' ', '-') || ' from ' || lower(source), layout, 1);

-- In hsuv_map_dsu_mean, a bandwidth of 0 takes the states whose value equals the mean to three decimals.
-- That is erratic for a mean. The DSU advises 0.2 for a mean below 0.8, 0.1 from 0.8 to 0.951, and above
-- that just enough to include 1, such as 0.031 for 0.97.
DO $do$
DECLARE
    level text;
    age text;
BEGIN
    FOREACH level IN ARRAY '{ {{- cell_types | join(",") -}} }'::text[] LOOP
        FOREACH age IN ARRAY '{float8,text}'::text[] LOOP
            EXECUTE format($$
                CREATE OR REPLACE FUNCTION hsuv_map_dsu(
                    country text, source text, mo %1$s, sc %1$s, ua %1$s, pd %1$s, ad %1$s, age %2$s, sex text
                ) RETURNS float8 IMMUTABLE PARALLEL SAFE
                RETURN (hsuv_dsu_cube('dsu', country, source))[hsuv_age_band(age) * 2 + hsuv_is_male(sex) + 1]
                    [hsuv_code(mo)][hsuv_code(sc)][hsuv_code(ua)][hsuv_code(pd)][hsuv_code(ad)]
            $$, level, age);
        END LOOP;
    END LOOP;
    FOREACH age IN ARRAY '{float8,text}'::text[] LOOP
        EXECUTE format($$
            CREATE OR REPLACE FUNCTION hsuv_map_dsu_mean(
                mean float8, country text, source text, age %s, sex text, bandwidth float8
            ) RETURNS float8 IMMUTABLE PARALLEL SAFE
            RETURN (
                SELECT CASE
                    WHEN bandwidth < 0 THEN hsuv_fail('The bandwidth cannot be negative.')
                    WHEN mean BETWEEN min(own) - 0.0005 AND 1 THEN sum(weight * mapped) / nullif(sum(weight), 0)
                END
                FROM LATERAL (SELECT hsuv_age_band(age) * 2 + hsuv_is_male(sex) + 1) AS c(class),
                    unnest(
                        hsuv_dsu_cube('dsu source', country, source),
                        (hsuv_dsu_cube('dsu', country, source))[class:class]
                    ) AS u(own, mapped),
                    LATERAL (SELECT CASE
                        WHEN bandwidth = 0 THEN (abs(own - mean) < 0.0005)::integer
                        WHEN abs(own - mean) < bandwidth THEN 1 - ((own - mean) / bandwidth) ^ 2
                    END) AS w(weight)
            )
        $$, age);
    END LOOP;
END $do$;
