-- See store/hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.ace_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"in_use": ["summaries"], "reads_links": ["has_summaries"], "cached": [
    {"table": "summaries", "columns": ["attribute", "packed", "overlap"]},
    {"table": "summary_members"}, {"table": "summary_blocks"},
    {"table": "summary_exclusive", "object": "source"}]}'::jsonb;

CREATE OR REPLACE FUNCTION hyperfile.may_have_rowless_links() RETURNS boolean
LANGUAGE sql STABLE RETURN hyperfile.has_summaries();

CREATE OR REPLACE FUNCTION hyperfile.estimated_rowless_links() RETURNS bigint
LANGUAGE sql STABLE RETURN hyperfile.estimated_packed_links();

CREATE OR REPLACE FUNCTION hyperfile.rowless_remover(t hyperfile.triples) RETURNS xid
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT x.xmin FROM hyperfile.summaries s JOIN hyperfile.summary_exclusive x ON x.summary = s.id
        WHERE s.packed AND (x.source, x.target) = (t.object, t.target)
            AND s.attribute = hyperfile.find_attribute(t.type, t.key, [[key but string: t.{key_column}]]));
END $$;

CREATE OR REPLACE FUNCTION hyperfile.hold_rowless_links(objects bigint[], attributes integer[], targets bigint[])
RETURNS void LANGUAGE sql RETURN CASE WHEN has_table_privilege('hyperfile.summary_exclusive', 'INSERT')
    THEN hyperfile.ace_hold(objects, attributes, targets)
    ELSE hyperfile.ace_hold_as_owner(objects, attributes, targets) END;

CREATE OR REPLACE FUNCTION hyperfile.remove_rowless_links(objects bigint[], attributes integer[], targets bigint[])
RETURNS bigint LANGUAGE sql RETURN CASE WHEN has_table_privilege('hyperfile.summary_exclusive', 'INSERT')
    THEN hyperfile.ace_exclude(objects, attributes, targets)
    ELSE hyperfile.ace_exclude_as_owner(objects, attributes, targets) END;

COMMENT ON FUNCTION hyperfile.ace_hooks IS 'Internal: what summaries add to the store.';
