-- See store/hooks.sql.
CREATE OR REPLACE FUNCTION hyperfile.tables_hooks() RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN '{"in_use": ["tracked_tables"], "granted": ["tracked_allow_reader"], "captions": ["tracked_captions"],
    "reserved_keys": ["tracked_keys"]}'::jsonb;

CREATE OR REPLACE VIEW hyperfile.tracked_keys (attribute, holder) AS
SELECT unnest(attributes || link), 'the tracked table ' || label FROM hyperfile.tracked_tables;

CREATE OR REPLACE FUNCTION hyperfile.tracked_allow_reader(role text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    cause text := (SELECT min(hyperfile.tracked_exposure(t, role::name)) FROM hyperfile.tracked_tables t);
BEGIN
    IF cause IS NOT NULL THEN
        RAISE insufficient_privilege USING MESSAGE = format(
            'that would show more than a tracked table does: %s; grant that too, or track the table with --force', cause);
    END IF;
END $$;

-- Such as "artist/AC/DC" for "artist/1": the column that most looks like a name stands for the key.
CREATE OR REPLACE FUNCTION hyperfile.tracked_captions(ids bigint[])
RETURNS TABLE (object bigint, caption text) LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH candidates AS MATERIALIZED (
        SELECT t.label, t.keyword, array_agg(a.id ORDER BY
            a.key_string !~* '^(full_?|display_?|last_?|sur)?name$', a.key_string !~* '^(title|label|subject)$',
            a.key_string !~* 'name|title', a.key_string !~* 'city|mail|code', a.id) AS attributes
        FROM hyperfile.tracked_tables t JOIN hyperfile.attributes a ON a.id = ANY(t.attributes)
        WHERE t.link IS NULL AND a.type = 2 AND a.key_string <> ALL(t.key_columns) GROUP BY t.id)
    SELECT o.id, c.label || '/' || best.string
    FROM unnest(ids) given (id) JOIN hyperfile.objects o USING (id) JOIN candidates c ON c.label = split_part(o.name, '/', 1),
    LATERAL (
        SELECT substr(v.string, 1, 40) AS string FROM hyperfile.value_triples v
        WHERE v.object = o.id AND v.attribute = ANY(c.attributes) AND v.fingerprint <> ''
        ORDER BY array_position(c.attributes, v.attribute), v.fingerprint LIMIT 1) best
    WHERE EXISTS (SELECT FROM candidates)
$$;

COMMENT ON FUNCTION hyperfile.tables_hooks IS 'Internal: what tracked tables add to the store.';
COMMENT ON FUNCTION hyperfile.tracked_allow_reader IS 'Internal: fails if a role would see more of a tracked table than it may.';
COMMENT ON FUNCTION hyperfile.tracked_captions IS 'Internal: readable names for the objects of rows.';
COMMENT ON VIEW hyperfile.tracked_keys IS 'Internal: the attributes that each tracked table writes.';
