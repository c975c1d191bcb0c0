-- From a cell of any type to a whole number, or NULL. Nothing is rounded: 2.5 is no level.
-- typeof() is settled when a query is planned, so a column pays for its own branch only.

-- Without spaces at the ends, and with ordinary digits for full-width ones.
CREATE OR REPLACE MACRO hsuv_trim(cell) AS trim(
    CASE WHEN strlen(cell::VARCHAR) = length(cell::VARCHAR) THEN cell::VARCHAR
    ELSE translate(cell::VARCHAR, {{ wide | quoted }}, {{ narrow | quoted }}) END,
    ' ' || chr(9) || chr(13) || chr(10) || chr(160)
);

CREATE OR REPLACE MACRO hsuv_whole(cell, otherwise) AS CASE
    WHEN typeof(cell) IN ('TINYINT', 'SMALLINT', 'INTEGER', 'BIGINT', 'HUGEINT',
                          'UTINYINT', 'USMALLINT', 'UINTEGER', 'UBIGINT', 'UHUGEINT')
        THEN TRY_CAST(cell AS INTEGER)
    WHEN typeof(cell) IN ('FLOAT', 'DOUBLE')
        THEN CASE WHEN TRY_CAST(cell AS DOUBLE) = trunc(TRY_CAST(cell AS DOUBLE)) THEN TRY_CAST(cell AS INTEGER) END
    ELSE otherwise
END;

-- A level written as 2, 2.0, "2", 2 - slight or 2. Slight.
CREATE OR REPLACE MACRO hsuv_code(cell) AS hsuv_whole(cell, CASE
    WHEN strlen(cell::VARCHAR) = 1 THEN TRY_CAST(cell::VARCHAR AS INTEGER)
    ELSE TRY_CAST(regexp_extract(
        hsuv_trim(cell),
        {{ code_pattern | quoted }},
        1
    ) AS INTEGER)
END);

-- A small instrument's profile, written as 11223, 11223.0, 1 1 2 2 3 or 1-1-2-2-3.
CREATE OR REPLACE MACRO hsuv_small_profile(cell) AS hsuv_whole(cell, CASE
    WHEN regexp_full_match(cell::VARCHAR, '[0-9]{5}') THEN TRY_CAST(cell::VARCHAR AS INTEGER)
    ELSE TRY_CAST(regexp_replace(regexp_extract(
        hsuv_trim(cell),
        {{ small_profile_pattern | quoted }},
        1
    ), '[^0-9]', '', 'g') AS INTEGER)
END);

CREATE OR REPLACE MACRO hsuv_is_number(cell) AS typeof(cell) <> 'VARCHAR' AND typeof(cell) NOT LIKE 'ENUM%';

-- Such a number has lost its last digits, and would pass for another profile.
CREATE OR REPLACE MACRO hsuv_is_rounded(cell) AS typeof(cell) = 'FLOAT' AND abs(TRY_CAST(cell AS DOUBLE)) >= {{ exact_single }};

-- A cell as a user would write it: the number 9.0 is 9.
CREATE OR REPLACE MACRO hsuv_text(cell) AS CASE
    WHEN hsuv_is_rounded(cell) THEN printf('%e', TRY_CAST(cell AS DOUBLE))
    WHEN typeof(cell) IN ('FLOAT', 'DOUBLE') THEN regexp_replace(cell::VARCHAR, '[.]0$', '')
    ELSE cell::VARCHAR
END;

-- A cell as a number, in either decimal mark, or NULL.
CREATE OR REPLACE MACRO hsuv_number(cell) AS nullif(CASE
    WHEN typeof(cell) = 'VARCHAR' THEN TRY_CAST(replace(cell::VARCHAR, ',', '.') AS DOUBLE)
    WHEN typeof(cell) <> 'BOOLEAN' THEN TRY_CAST(cell AS DOUBLE)
END, 'NaN'::DOUBLE);

{% include "shared/cells.sql" %}
