-- What each public name is for, as \df+ and \dt+ show it.
DO $$
DECLARE
    each_one record;
BEGIN
    FOR each_one IN
        SELECT oid::regprocedure AS name, about FROM pg_proc JOIN (
            SELECT function, format('A utility on the scale of %s, mapped from %s. See hsuv_mappings.', scale, questionnaire) FROM hsuv_mappings
            UNION ALL VALUES
{%- for each in families %}
            ('hsuv_{{ each.family }}', 'The utility of {{ family_name(each) }} levels on a value set, or NULL if one is no level.'),
{%- endfor %}
            ('hsuv_utility', 'The utility of a profile such as 11223 on a value set, or NULL if it is no state.'),
            ('hsuv_code', 'The whole number in a cell such as 2.0 or "2 - slight", or NULL. It gives mixed columns one type.'),
            ('hsuv_map_dsu', 'The utility on the other EQ-5D version''s scale, by the NICE DSU mapping.'),
            ('hsuv_map_dsu_mean', 'A mean utility on the other EQ-5D version''s scale, by the NICE DSU mapping.'),
            ('hsuv_us_to_uk', 'A mean utility carried from the US 2005 to the UK 1997 EQ-5D-3L scale, by the published equation.'),
            ('hsuv_transfer', 'A mean utility carried from one value set''s scale to another''s, along their least-squares line.'),
            ('hsuv_check', 'What is wrong with the responses in a table: each column, value, reason and count.'),
            ('hsuv_qalys', 'Each person''s QALYs from a table of visits. Read left_out_why and note.')
        ) AS c(proname, about) USING (proname)
        WHERE pronamespace = quote_ident(current_schema())::regnamespace AND obj_description(oid, 'pg_proc') IS DISTINCT FROM about
    LOOP
        EXECUTE format('COMMENT ON FUNCTION %s IS %L', each_one.name, each_one.about);
    END LOOP;

    -- Functions of format 1 that nothing calls now. One that a user's own object calls stays.
    FOR each_one IN
        SELECT oid::regprocedure AS name FROM pg_proc WHERE pronamespace = quote_ident(current_schema())::regnamespace AND proname IN (
            'hsuv_state_at', 'hsuv_product', 'hsuv_reshape', 'hsuv_profile', 'hsuv_family', 'hsuv_stored', 'hsuv_eq5d_at',
            'hsuv_codes', 'hsuv_reason', 'hsuv_years'
        ) ORDER BY oid DESC
    LOOP
        BEGIN
            EXECUTE format('DROP FUNCTION %s', each_one.name);
        EXCEPTION WHEN dependent_objects_still_exist THEN
            NULL;
        END;
    END LOOP;
END $$;

COMMENT ON TABLE hsuv_value_sets IS 'The value sets that are installed, with their citations.';
COMMENT ON TABLE hsuv_mappings IS 'The mappings from other questionnaires, each with its function, inputs and citation.';
COMMENT ON TABLE hsuv_utilities IS 'The utility of every state, as a profile, on every value set.';
COMMENT ON TABLE hsuv_version IS 'The format of these tables, and the release of hsuv that wrote them.';
