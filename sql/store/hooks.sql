-- How the store reaches the features, which it does not name. A feature has a function
-- hyperfile.FEATURE_hooks(), whose JSON object lists names under any of these keys:
--
--   in_use           tables of which a row means that the database is in use, and refuses a restore
--   never_empty      tables that have a row in every dump
--   cached           tables from which clients fill caches; replica_log.sql describes an item
--   reads_links      functions that say whether its triggers read links while links are written
--   derived_triples  views (object, attribute, target or 0, fingerprint or '') of what it derives
--   derived_objects  views (object) of the objects that it derives
--   granted          functions (role) that may refuse a role that has just been given access
--   captions         functions from ids to (object, caption), for objects whose names tell little
--   held_objects     views (object) of the objects whose deletion it might refuse
--   reserved_keys    views (attribute, holder) of the link keys whose writes it might refuse, or must make
--   derive_writes    tables that a role with the access `derive` may write
--
-- Whatever runs often is composed from these lists during a migration, and so costs nothing later.
CREATE OR REPLACE FUNCTION hyperfile.hooked(hook text)
RETURNS SETOF text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    feature regproc;
BEGIN
    FOR feature IN
        SELECT oid FROM pg_proc
        WHERE pronamespace = 'hyperfile'::regnamespace AND right(proname, 6) = '_hooks'
            AND proowner = (SELECT relowner FROM pg_class WHERE oid = 'hyperfile.objects'::regclass)
        ORDER BY proname
    LOOP
        RETURN QUERY EXECUTE format('SELECT jsonb_array_elements_text(%s() -> $1)', feature) USING hook;
    END LOOP;
END $$;

-- One feature must not refuse the links that another has to write.
CREATE OR REPLACE FUNCTION hyperfile.require_one_holder(attributes integer[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    clash record;
BEGIN
    FOR clash IN EXECUTE format(
        'SELECT (SELECT key_string FROM hyperfile.attributes WHERE id = attribute) AS key, '
        'string_agg(holder, '' and '' ORDER BY holder) AS holders FROM (%s) h '
        'WHERE attribute = ANY($1) GROUP BY attribute HAVING count(*) > 1',
        (SELECT string_agg(format('SELECT attribute, min(holder) AS holder FROM hyperfile.%I GROUP BY 1', name), ' UNION ALL ')
         FROM hyperfile.hooked('reserved_keys') name)) USING attributes
    LOOP
        RAISE invalid_parameter_value USING MESSAGE = format(
            '%s cannot both have the key %L for their links', clash.holders, clash.key);
    END LOOP;
END $$;

-- A feature that keeps links without rows in pointer_triples replaces the view `pointers` and these
-- functions. A body that is one call is inlined.
CREATE OR REPLACE FUNCTION hyperfile.may_have_rowless_links() RETURNS boolean LANGUAGE sql RETURN false;
CREATE OR REPLACE FUNCTION hyperfile.estimated_rowless_links() RETURNS bigint LANGUAGE sql RETURN 0;
CREATE OR REPLACE FUNCTION hyperfile.rowless_remover(t hyperfile.triples) RETURNS xid LANGUAGE sql RETURN NULL::xid;
CREATE OR REPLACE FUNCTION hyperfile.hold_rowless_links(objects bigint[], attributes integer[], targets bigint[])
RETURNS void LANGUAGE sql RETURN NULL::void;
CREATE OR REPLACE FUNCTION hyperfile.remove_rowless_links(objects bigint[], attributes integer[], targets bigint[])
RETURNS bigint LANGUAGE sql RETURN 0;

COMMENT ON FUNCTION hyperfile.hooked IS 'Internal: what the features list under one hook.';
COMMENT ON FUNCTION hyperfile.may_have_rowless_links IS 'Internal: false if every link is a row of pointer_triples.';
COMMENT ON FUNCTION hyperfile.estimated_rowless_links IS 'Internal: about how many links have no row.';
COMMENT ON FUNCTION hyperfile.rowless_remover IS 'Internal: the transaction that removed a link that had no row.';
COMMENT ON FUNCTION hyperfile.hold_rowless_links IS 'Internal: waits for the writers of links that have no row.';
COMMENT ON FUNCTION hyperfile.remove_rowless_links IS 'Internal: removes links that have no row, and counts them.';
COMMENT ON FUNCTION hyperfile.require_one_holder IS 'Internal: fails if two features reserve one of these link keys.';
