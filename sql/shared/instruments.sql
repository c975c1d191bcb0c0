{% set text = "VARCHAR" if dialect == "duckdb" else "text" -%}
-- The instruments. A small one has five dimensions of at most five levels, counted from 1.
CREATE TABLE IF NOT EXISTS hsuv_instruments (
    instrument {{ text }}, family {{ text }}, family_name {{ text }}, shape {{ text }}, dimensions integer, first_level integer,
    other_version integer, states bigint, is_small boolean, in_utilities boolean
);

-- A state's row in its lookup table, from 0, is the sum of each level above the first times its stride.
CREATE TABLE IF NOT EXISTS hsuv_dimensions (
    instrument {{ text }}, place integer, dimension {{ text }}, levels integer, stride bigint, part integer
);

-- The runs of dimensions that have a table of their own. In a stored list, `start` values come before each.
CREATE TABLE IF NOT EXISTS hsuv_parts (
    instrument {{ text }}, part integer, first_place integer, last_place integer, states integer, stride bigint, start integer
);

-- Each value set as one list, in the order of the profiles. By layout:
--   table         a value per state
--   sum, product  the table of each part, then what is added to their sum or product, then any cap
--   dsu           ten tables of mapped values: five age bands, each for women and then men
--   dsu source    the value of each state before it is mapped
CREATE TABLE IF NOT EXISTS hsuv_lookups (
    id {{ text }}{{ " PRIMARY KEY" if dialect == "postgres" }}, instrument {{ text }}, layout {{ text }}, utilities float8[]
);

-- The mappings from other questionnaires. Each has a `function` of its inputs, in their order.
CREATE TABLE IF NOT EXISTS hsuv_mappings (
    id {{ text }}{{ " PRIMARY KEY" if dialect == "postgres" }}, questionnaire {{ text }}, scale {{ text }}, form {{ text }}, population {{ text }},
    verified {{ text }}, citation {{ text }}, inputs {{ text }}, notes {{ text }}, function {{ text }}, digest {{ text }}
);
