{% from "shared/define.sql" import function with context -%}
-- Reading times, by the rules of hsuv.qalys.

-- A cell's text, or NULL for a blank or for one of the declared codes.
{% call function("hsuv_unless_missing", ["cell text", "codes text[]"], "text") %}
CASE WHEN codes IS NULL AND ascii(cell) BETWEEN ascii('0') AND ascii('9') AND cell NOT LIKE '% ' THEN cell
WHEN array_position(ARRAY[{{ blanks }}], lower(hsuv_trim(cell))) IS NULL AND (
    codes IS NULL OR array_position(codes, regexp_replace(lower(hsuv_trim(cell)), '([.]0+| 00:00:00)$', '')) IS NULL
) THEN hsuv_trim(cell) END
{% endcall %}

{% call function("hsuv_years_in", ["unit text"], "float8") %}
CASE unit WHEN 'years' THEN 365.25 WHEN 'months' THEN 30.4375 WHEN 'weeks' THEN 7 WHEN 'days' THEN 1 END::float8 / 365.25
{% endcall %}

-- The unit that a column's name states, if it states just one.
{% call function("hsuv_name_words", ["name text"], "text") %}
' ' || regexp_replace(regexp_replace(lower(regexp_replace(name, '([a-z])([A-Z])', '\1 \2', 'g')), '{{ period_pattern }}', ' ', 'g'), '[^a-z]+', ' ', 'g') || ' '
{% endcall %}

{% call function("hsuv_unit_named", ["name text"], "text") %}
CASE concat(
{%- for unit, pattern in unit_patterns.items() %}
    CASE WHEN hsuv_part(hsuv_name_words(name), '( (?:{{ pattern }}) )', 1) IS NOT NULL THEN '{{ unit }}' ELSE '' END{{ "," if not loop.last }}
{%- endfor %}
) {% for unit in unit_patterns %}WHEN '{{ unit }}' THEN '{{ unit }}' {% endfor %}END
{% endcall %}

-- A month's number, from its number or its English name.
{% call function("hsuv_month", ["word text"], "integer") %}
CASE word
{%- for name, number in months.items() %}{{ "\n   " if loop.index0 % 5 == 0 }} WHEN '{{ name }}' THEN {{ number }}{% endfor %}
    ELSE hsuv_part(word, '^([0-9]{1,2})$', 1)::integer
END
{% endcall %}

-- Days since 1970, or NULL if there is no such date.
{% call function("hsuv_day", ["y integer", "m integer", "d integer"], "float8") %}
CASE WHEN y >= 1 AND m BETWEEN 1 AND 12 AND d BETWEEN 1 AND 31 THEN
    CASE WHEN extract(day FROM make_date(y, m, 1) + (d - 1)) = d THEN make_date(y, m, 1) + (d - 1) - DATE '1970-01-01' END
END::float8
{% endcall %}

-- How far the calendar can fall short of so many years: 52 weeks by 1.25 days, and February by 2.5.
{% call function("hsuv_slack", ["years float8"], "float8") %}
least(greatest(1.25 * years, CASE WHEN abs(years - round(years)) > 1e-9 THEN 2.5 ELSE 0 END) / 365.25, years / 10) + 1e-9
{% endcall %}

-- The exact integral of a straight line from u0, over a length of time, discounted continuously.
{% call function("hsuv_area", ["u0 float8", "rise float8", "length float8", "z float8"], "float8") %}
length * CASE
    WHEN z < 1e-3 THEN u0 * (1 - z / 2 + z * z / 6) + rise * (0.5 - z / 3 + z * z / 8)
    ELSE u0 * (1 - exp(-z)) / z + rise * (1 - (1 + z) * exp(-z)) / (z * z)
END
{% endcall %}

-- The same from `low` to `high`, where each whole year multiplies what follows by `kept`. `low` is below 1.
{%- set whole, last = "floor(high)", "power(kept, floor(high))" %}
{%- set years = "(1 - " ~ last ~ ") / (1 - kept)" %}
{% call function("hsuv_stepped", ["u0 float8", "slope float8", "low float8", "high float8", "kept float8"], "float8") %}
(u0 - slope * low) * ({{ years }} + {{ last }} * (high - {{ whole }}) - low) + slope * (
    (kept * {{ years }} - {{ whole }} * {{ last }}) / (1 - kept)
    + ({{ years }} + {{ last }} * (high * high - {{ whole }} * {{ whole }}) - low * low) / 2
)
{% endcall %}

{% call function("hsuv_discounted", ["begins float8", "u0 float8", "slope float8", "length float8", "force float8", "how text"], "float8") %}
CASE WHEN how = 'yearly' AND force > 0
    THEN exp(-force * floor(begins)) * hsuv_stepped(u0, slope, begins - floor(begins), begins - floor(begins) + length, exp(-force))
    ELSE exp(-force * begins) * hsuv_area(u0, slope * length, length, length * force)
END
{% endcall %}
