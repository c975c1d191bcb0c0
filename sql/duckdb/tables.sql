-- What hsuv stores. Installing adds rows to these tables, and replaces rows that have the same id.

CREATE TABLE IF NOT EXISTS hsuv_version (format_version INTEGER, hsuv_version VARCHAR);

CREATE TABLE IF NOT EXISTS hsuv_value_sets (
    id VARCHAR, instrument VARCHAR, kind VARCHAR, scale VARCHAR, place VARCHAR, year INTEGER,
    method VARCHAR, basis VARCHAR, description VARCHAR, citation VARCHAR, doi VARCHAR,
    provenance VARCHAR, notes VARCHAR, best DOUBLE, worst DOUBLE
);

{% include "shared/instruments.sql" %}
