-- What readers and writers may do. Each level includes those before it:
--   read    every table, view, sequence and type, and the functions that are not the owner's alone
--   write   the store's own tables and the writable views; triggers do the rest as the owner
--   derive  the tables of derived data that the client writes when a query needs more of it

-- A role's level is kept as a right on a column of this view. So it follows the role through
-- renaming, DROP OWNED and pg_dump, and GRANT ON ALL TABLES gives it to nobody.
CREATE OR REPLACE VIEW hyperfile.role_marks AS
SELECT true AS read, true AS write, true AS derive WHERE false;

CREATE OR REPLACE VIEW hyperfile.roles AS
SELECT r.rolname::text AS role, a.attname::text AS access
FROM pg_attribute a, aclexplode(a.attacl) mark, pg_roles r
WHERE a.attrelid = 'hyperfile.role_marks'::regclass AND r.oid = mark.grantee;

-- These act with the owner's rights for the owner's own triggers. Anyone could otherwise call them,
-- or attach them to a table of their own. A function that is no trigger says so in its comment.
CREATE OR REPLACE FUNCTION hyperfile.is_owners_alone(routine oid) RETURNS boolean LANGUAGE sql STABLE
RETURN (SELECT prosecdef AND prorettype = 'trigger'::regtype
    OR coalesce(obj_description(oid, 'pg_proc'), '') ~ '^(Internal, owner|Owner) only'
    FROM pg_proc WHERE oid = routine);

-- Everything but tables that a role with this access needs. PUBLIC may have been denied any of it.
CREATE OR REPLACE FUNCTION hyperfile.other_rights(access text)
RETURNS TABLE (rights text, target text) LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'EXECUTE', 'ROUTINE ' || oid::regprocedure FROM pg_proc
    WHERE pronamespace = 'hyperfile'::regnamespace AND pg_has_role(proowner, 'USAGE')
        AND NOT hyperfile.is_owners_alone(oid)
    UNION ALL
    SELECT 'USAGE', 'TYPE ' || t.oid::regtype FROM pg_type t LEFT JOIN pg_class c ON c.oid = typrelid
    WHERE typnamespace = 'hyperfile'::regnamespace AND pg_has_role(typowner, 'USAGE')
        AND (typtype IN ('e', 'd', 'r') OR relkind = 'c')
    UNION ALL
    -- An identity column draws its numbers without any right.
    SELECT CASE WHEN access = 'read' OR EXISTS (
            SELECT FROM pg_depend WHERE (classid, objid, deptype) = ('pg_class'::regclass, c.oid, 'i'))
        THEN 'SELECT' ELSE 'SELECT, USAGE' END, 'SEQUENCE ' || oid::regclass
    FROM pg_class c
    WHERE relnamespace = 'hyperfile'::regnamespace AND pg_has_role(relowner, 'USAGE') AND relkind = 'S'
$$;

-- Adds the rights of a level. A table that a later release brings can be read but not written.
CREATE OR REPLACE FUNCTION hyperfile.grant_level(role text, access text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    owner regrole := (SELECT relowner FROM pg_class WHERE oid = 'hyperfile.objects'::regclass);
    rights text;
    relation regclass;
    target text;
BEGIN
    EXECUTE format('GRANT USAGE ON SCHEMA hyperfile TO %I', role);
    EXECUTE format('GRANT SELECT ON ALL TABLES IN SCHEMA hyperfile TO %I', role);
    -- For the tables and views that are made between upgrades.
    EXECUTE format(
        'ALTER DEFAULT PRIVILEGES FOR ROLE %s IN SCHEMA hyperfile GRANT SELECT ON TABLES TO %I', owner, role);
    EXECUTE format('GRANT SELECT (%I) ON hyperfile.role_marks TO %I', access, role);
    FOR rights, relation IN
        SELECT needed.rights, c.oid FROM pg_class c, LATERAL (VALUES
            ('INSERT', c.relname IN ('tuple_types', 'defined_types', 'attributes')),
            ('INSERT, UPDATE, DELETE', c.relname IN ('objects', 'pointer_triples', 'value_triples', 'link_values', 'page_markup', 'sources')
                OR EXISTS (SELECT FROM pg_constraint WHERE (conrelid, confrelid) = (c.oid, 'hyperfile.sources'::regclass))
                OR c.relkind = 'v' AND c.relhastriggers AND c.relname <> 'tuple_types'),
            ('INSERT, UPDATE, DELETE', access = 'derive' AND c.relname = ANY(ARRAY(SELECT hyperfile.hooked('derive_writes'))))
        ) needed (rights, applies)
        WHERE c.relnamespace = 'hyperfile'::regnamespace AND access <> 'read' AND applies
    LOOP
        EXECUTE format('GRANT %s ON %s TO %I', rights, relation, role);
    END LOOP;
    FOR rights, target IN SELECT * FROM hyperfile.other_rights(access) LOOP
        EXECUTE format('GRANT %s ON %s TO %I', rights, target, role);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.grant_access(role text, access text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    owner regrole := (SELECT relowner FROM pg_class WHERE oid = 'hyperfile.objects'::regclass);
    grantee oid := (SELECT oid FROM pg_roles WHERE rolname::text = role);
    target text;
    needed text;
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
    FOR target IN SELECT other.target FROM hyperfile.other_rights(access) other LOOP
        EXECUTE format('REVOKE ALL ON %s FROM %I', target, role);
    END LOOP;
    EXECUTE format('REVOKE ALL ON SCHEMA hyperfile FROM %I', role);
    EXECUTE format(
        'ALTER DEFAULT PRIVILEGES FOR ROLE %s IN SCHEMA hyperfile REVOKE ALL ON TABLES FROM %I', owner, role);
    IF access <> 'none' THEN
        PERFORM hyperfile.grant_level(role, access);
        FOR needed IN SELECT hyperfile.hooked('granted') LOOP
            EXECUTE format('SELECT hyperfile.%I($1)', needed) USING role;
        END LOOP;
    END IF;
    -- These are never taken back, since the role may need them for more than this schema.
    FOR needed IN
        SELECT name FROM (VALUES ('CONNECT', access <> 'none'), ('TEMPORARY', access IN ('write', 'derive'))) r (name, applies)
        WHERE applies AND NOT has_database_privilege(grantee, current_database(), name)
    LOOP
        IF has_database_privilege(current_database(), needed || ' WITH GRANT OPTION') THEN
            EXECUTE format('GRANT %s ON DATABASE %I TO %I', needed, current_database(), role);
        ELSE
            RAISE WARNING 'the database''s owner must also run: GRANT % ON DATABASE % TO %',
                needed, quote_ident(current_database()), quote_ident(role);
        END IF;
    END LOOP;
END $$;

-- The last step of every upgrade.
CREATE OR REPLACE FUNCTION hyperfile.renew_grants()
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    guarded regprocedure;
BEGIN
    FOR guarded IN
        SELECT oid FROM pg_proc WHERE pronamespace = 'hyperfile'::regnamespace AND hyperfile.is_owners_alone(oid)
    LOOP
        EXECUTE format('REVOKE EXECUTE ON FUNCTION %s FROM PUBLIC', guarded);
    END LOOP;
    PERFORM hyperfile.grant_level(role, access) FROM hyperfile.roles;
END $$;

COMMENT ON VIEW hyperfile.roles IS 'The roles that have been given access with grant_access.';
COMMENT ON FUNCTION hyperfile.grant_access IS 'Sets what a role may do: none, read, write or derive. It lasts through upgrades.';
COMMENT ON VIEW hyperfile.role_marks IS 'Internal: the rights on its columns record each role''s access.';
COMMENT ON FUNCTION hyperfile.is_owners_alone IS 'Internal: whether a function is withheld from every other role.';
COMMENT ON FUNCTION hyperfile.other_rights IS 'Internal: the rights on functions, types and sequences that go with an access.';
COMMENT ON FUNCTION hyperfile.grant_level IS 'Internal: the grants behind grant_access.';
COMMENT ON FUNCTION hyperfile.renew_grants IS 'Internal: extends each role''s access to what an upgrade has added.';
COMMENT ON COLUMN hyperfile.roles.role IS 'The name of the PostgreSQL role.';
COMMENT ON COLUMN hyperfile.roles.access IS 'read, write or derive.';
