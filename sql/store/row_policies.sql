-- Views run as their owner, and derived data and caches are made from every row.
-- A row policy would hide nothing in them, so a role that one restricts is refused instead.

-- The first of our tables in which the current role may be kept from seeing a row, or NULL.
CREATE OR REPLACE FUNCTION hyperfile.restricted_table()
RETURNS text LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    guarded oid;
BEGIN
    -- pg_class has no index by schema.
    FOR guarded IN
        SELECT objid FROM pg_depend
        WHERE (refclassid, refobjid) = ('pg_namespace'::regclass, 'hyperfile'::regnamespace)
            AND CASE WHEN classid = 'pg_class'::regclass THEN row_security_active(objid) END
    LOOP
        IF (SELECT bool_or(polpermissive AND is_open) AND bool_and(polpermissive OR is_open)
            FROM pg_policy, LATERAL (SELECT pg_get_expr(polqual, polrelid) = 'true') test (is_open)
            WHERE polrelid = guarded AND polcmd IN ('r', '*') AND EXISTS (
                SELECT FROM unnest(polroles) member
                WHERE CASE WHEN member = 0 THEN true ELSE pg_has_role(member, 'USAGE') END)
        ) IS NOT TRUE THEN
            RETURN guarded::regclass::text;
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.refuse_restricted_role()
RETURNS boolean LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    restricted text;
BEGIN
    -- A role without it has come through somebody's own view, which shows what its owner may see.
    IF has_schema_privilege('hyperfile', 'USAGE') THEN
        restricted := hyperfile.restricted_table();
    END IF;
    IF restricted IS NOT NULL THEN
        RAISE insufficient_privilege USING MESSAGE = format(
            'row-level security on %s restricts the role %I, and this view cannot apply it', restricted, current_user);
    END IF;
    RETURN true;
END $$;

-- A condition for views of triples. It is inlined, and tested once for each statement.
CREATE OR REPLACE FUNCTION hyperfile.sees_every_triple() RETURNS boolean LANGUAGE sql STABLE PARALLEL SAFE
RETURN CASE WHEN row_security_active('hyperfile.objects'::regclass)
    OR row_security_active('hyperfile.attributes'::regclass)
    OR row_security_active('hyperfile.pointer_triples'::regclass)
    OR row_security_active('hyperfile.value_triples'::regclass)
    OR row_security_active('hyperfile.link_values'::regclass)
THEN hyperfile.refuse_restricted_role() ELSE true END;

-- Whoever may read a view must be able to run its condition.
GRANT EXECUTE ON FUNCTION hyperfile.restricted_table, hyperfile.refuse_restricted_role, hyperfile.sees_every_triple
TO PUBLIC;

COMMENT ON FUNCTION hyperfile.restricted_table IS 'Internal: a table whose row policies restrict the current role.';
COMMENT ON FUNCTION hyperfile.refuse_restricted_role IS 'Internal: raises if a row policy restricts the current role.';
COMMENT ON FUNCTION hyperfile.sees_every_triple IS 'Internal: keeps a view from being a way round a row policy.';
