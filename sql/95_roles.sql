-- What readers and writers may do. Each level includes those before it:
--   read    every table and view
--   write   the store's own tables and the writable views; triggers do the rest as the owner
--   derive  the record of firings, which the client writes when a query fires rules

-- A role's level is kept as a right on a column of this view. So it follows the role through
-- renaming, DROP OWNED and pg_dump, and GRANT ON ALL TABLES gives it to nobody.
CREATE OR REPLACE VIEW hyperfile.role_marks AS
SELECT true AS read, true AS write, true AS derive WHERE false;

CREATE OR REPLACE VIEW hyperfile.roles AS
SELECT r.rolname::text AS role, a.attname::text AS access
FROM pg_attribute a, aclexplode(a.attacl) mark, pg_roles r
WHERE a.attrelid = 'hyperfile.role_marks'::regclass AND r.oid = mark.grantee;

-- Adds the rights of a level. A table that a later release brings can be read but not written.
CREATE OR REPLACE FUNCTION hyperfile.grant_level(role text, access text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    owner regrole := (SELECT relowner FROM pg_class WHERE oid = 'hyperfile.objects'::regclass);
    rights text;
    relation regclass;
BEGIN
    EXECUTE format('GRANT USAGE ON SCHEMA hyperfile TO %I', role);
    EXECUTE format('GRANT SELECT ON ALL TABLES IN SCHEMA hyperfile TO %I', role);
    -- For the tables and views that are made between upgrades, such as those of a table's summary.
    EXECUTE format(
        'ALTER DEFAULT PRIVILEGES FOR ROLE %s IN SCHEMA hyperfile GRANT SELECT ON TABLES TO %I', owner, role);
    EXECUTE format('GRANT SELECT (%I) ON hyperfile.role_marks TO %I', access, role);
    FOR rights, relation IN
        SELECT needed.rights, c.oid FROM pg_class c, LATERAL (VALUES
            ('INSERT', c.relname IN ('tuple_types', 'attributes')),
            ('INSERT, UPDATE, DELETE', c.relname IN ('objects', 'pointer_triples', 'value_triples', 'sources')
                OR EXISTS (SELECT FROM pg_constraint WHERE (conrelid, confrelid) = (c.oid, 'hyperfile.sources'::regclass))
                OR c.relkind = 'v' AND c.relhastriggers),
            ('INSERT, UPDATE, DELETE', access = 'derive' AND starts_with(c.relname, 'firing') AND c.relkind = 'r'),
            ('UPDATE', access = 'derive' AND c.relname = 'rule_writers')
        ) needed (rights, applies)
        WHERE c.relnamespace = 'hyperfile'::regnamespace AND access <> 'read' AND applies
    LOOP
        EXECUTE format('GRANT %s ON %s TO %I', rights, relation, role);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.grant_access(role text, access text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    owner regrole := (SELECT relowner FROM pg_class WHERE oid = 'hyperfile.objects'::regclass);
    grantee oid := (SELECT oid FROM pg_roles WHERE rolname::text = role);
BEGIN
    IF (access IN ('none', 'read', 'write', 'derive')) IS NOT TRUE THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            'access is none, read, write or derive, not %L', access);
    ELSIF NOT pg_has_role(owner, 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('only the owner, %s, can grant access', owner);
    ELSIF grantee IS NULL THEN
        RAISE no_data_found USING MESSAGE = format('no role is named %L; make it with CREATE ROLE', role);
    ELSIF grantee = owner THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s owns the tables, and keeps every right', owner);
    END IF;
    -- Two grants at once, or a grant and a migration, would fail on each other's catalogue rows.
    PERFORM pg_advisory_xact_lock(hashtextextended('hyperfile.migrate', 0));
    EXECUTE format('REVOKE ALL ON ALL TABLES IN SCHEMA hyperfile FROM %I', role);
    EXECUTE format('REVOKE ALL ON SCHEMA hyperfile FROM %I', role);
    EXECUTE format(
        'ALTER DEFAULT PRIVILEGES FOR ROLE %s IN SCHEMA hyperfile REVOKE ALL ON TABLES FROM %I', owner, role);
    IF access <> 'none' THEN
        PERFORM hyperfile.grant_level(role, access);
    END IF;
END $$;

-- The last step of every upgrade.
CREATE OR REPLACE FUNCTION hyperfile.renew_grants()
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    guarded regprocedure;
BEGIN
    -- Anyone could otherwise attach these to a table of their own, and write as the owner.
    FOR guarded IN
        SELECT oid FROM pg_proc
        WHERE pronamespace = 'hyperfile'::regnamespace AND prosecdef AND prorettype = 'trigger'::regtype
    LOOP
        EXECUTE format('REVOKE EXECUTE ON FUNCTION %s FROM PUBLIC', guarded);
    END LOOP;
    PERFORM hyperfile.grant_level(role, access) FROM hyperfile.roles;
END $$;

COMMENT ON VIEW hyperfile.roles IS 'The roles that have been given access with grant_access.';
COMMENT ON FUNCTION hyperfile.grant_access IS 'Sets what a role may do: none, read, write or derive. It lasts through upgrades.';
COMMENT ON VIEW hyperfile.role_marks IS 'Internal: the rights on its columns record each role''s access.';
COMMENT ON FUNCTION hyperfile.grant_level IS 'Internal: the grants behind grant_access.';
COMMENT ON FUNCTION hyperfile.renew_grants IS 'Internal: extends each role''s access to what an upgrade has added.';
