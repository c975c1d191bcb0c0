-- What this run added to an earlier installation takes its owner, and a new function takes the rights of
-- hsuv_utility. So adding a set locks no reader out, and lets no new one in.
DO $$
DECLARE
    home oid := quote_ident(current_schema())::regnamespace;
    earlier oid[] := current_setting('hsuv.earlier')::oid[];
    model pg_proc;
    each_one record;
    right_of record;
BEGIN
    SELECT * INTO model FROM pg_proc WHERE proname = 'hsuv_utility' AND oid = ANY (earlier) ORDER BY oid LIMIT 1;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    FOR each_one IN
        SELECT oid::regclass AS name FROM pg_class
        WHERE relnamespace = home AND relname LIKE 'hsuv\_%' AND relkind IN ('r', 'v') AND oid <> ALL (earlier)
            AND relowner <> model.proowner
    LOOP
        EXECUTE format('ALTER TABLE %s OWNER TO %s', each_one.name, model.proowner::regrole);
    END LOOP;
    FOR each_one IN
        SELECT oid, oid::regprocedure AS name FROM pg_proc
        WHERE pronamespace = home AND proname LIKE 'hsuv\_%' AND oid <> ALL (earlier)
            AND (proowner, proacl) IS DISTINCT FROM (model.proowner, model.proacl)
    LOOP
        EXECUTE format('ALTER ROUTINE %s OWNER TO %s', each_one.name, model.proowner::regrole);
        FOR right_of IN
            SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS who, bool_or(p.oid = model.oid) AS is_given
            FROM pg_proc AS p, aclexplode(coalesce(proacl, acldefault('f', proowner)))
            WHERE p.oid IN (each_one.oid, model.oid) GROUP BY grantee
        LOOP
            EXECUTE format(
                CASE WHEN right_of.is_given THEN 'GRANT EXECUTE ON ROUTINE %s TO %s' ELSE 'REVOKE EXECUTE ON ROUTINE %s FROM %s' END,
                each_one.name, right_of.who
            );
        END LOOP;
    END LOOP;
END $$;
