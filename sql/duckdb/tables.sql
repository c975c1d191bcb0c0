-- What hsuv stores. Installing adds rows to these tables, and replaces rows that have the same id.

CREATE TABLE IF NOT EXISTS hsuv_version (format_version INTEGER, hsuv_version VARCHAR);

UPDATE hsuv_version
SET hsuv_version = error('These tables were written by a newer hsuv (' || hsuv_version || '). Upgrade hsuv.')
WHERE format_version > 1;

CREATE TABLE IF NOT EXISTS hsuv_value_sets (
    id VARCHAR, instrument VARCHAR, kind VARCHAR, scale VARCHAR, place VARCHAR, year INTEGER,
    method VARCHAR, basis VARCHAR, description VARCHAR, citation VARCHAR, doi VARCHAR,
    provenance VARCHAR, notes VARCHAR, best DOUBLE, worst DOUBLE
);

-- Each lookup table as one list, in the order of the profiles. By layout:
--   table       a value per state
--   halves      a HUI3 product: 1,080 values for the first four attributes, 900 for the rest, the offset
--   dsu         ten tables of mapped values: five age bands, each for women and then men
--   dsu source  the value of each state before it is mapped
CREATE TABLE IF NOT EXISTS hsuv_lookups (id VARCHAR, instrument VARCHAR, layout VARCHAR, utilities DOUBLE[]);
