-- Temporary tables hide those that are installed in the database, so they take over the rows of those.
SET VARIABLE hsuv_home = (
    SELECT printf('"%s"."%s".', replace(database_name, '"', '""'), replace(schema_name, '"', '""')) FROM duckdb_tables()
    WHERE table_name = 'hsuv_lookups' AND NOT temporary AND in_search_path(database_name, schema_name)
    ORDER BY database_name = current_database() DESC, schema_name = current_schema() DESC, database_name ASC LIMIT 1
);

-- Each table is looked for, as format 1 had fewer.
{%- for table, columns in stored.items() %}
SET VARIABLE hsuv_source = coalesce((
    SELECT getvariable('hsuv_home') || table_name FROM duckdb_tables()
    WHERE table_name = '{{ table }}' AND getvariable('hsuv_home')
        = printf('"%s"."%s".', replace(database_name, '"', '""'), replace(schema_name, '"', '""'))
), 'temp.main.{{ table }}');
INSERT INTO {{ table }} BY NAME FROM query('FROM ' || getvariable('hsuv_source'))
WHERE {{ columns[0] }} NOT IN (SELECT {{ columns[0] }} FROM temp.main.{{ table }});
{% endfor %}
RESET VARIABLE hsuv_home;
RESET VARIABLE hsuv_source;
