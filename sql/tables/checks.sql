-- What a table would become, who would see more than before, and how the store has drifted from it.

CREATE OR REPLACE FUNCTION hyperfile.tracked_describe(t hyperfile.tracked_tables)
RETURNS jsonb LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH links AS (
        SELECT l.*, (SELECT label FROM hyperfile.tracked_tables WHERE id = l.target) FROM hyperfile.tracked_links(t) l
    ), own AS (
        SELECT relation, hyperfile.tracked_primary_key(relation) AS key FROM hyperfile.tracked_relation(t) relation
    ), lines (part, place, columns, becomes, note) AS (
        SELECT 0, 0::bigint, key, CASE WHEN t.link IS NULL THEN format('object %s/%s', t.label, array_to_string(key, '/'))
            ELSE format('link %s', to_json(t.label)) END, '' FROM own
        UNION ALL
        SELECT 1, place, ARRAY[name], coalesce(v.becomes, 'nothing'), coalesce(v.note, 'left out')
        FROM own, unnest(hyperfile.tracked_column_names(relation)) WITH ORDINALITY c (name, place)
        LEFT JOIN (
            SELECT column_name, format('(%s, %s)', min(type_name) FILTER (WHERE NOT is_fallback), to_json(column_name)) AS becomes,
                CASE WHEN bool_or(is_list) THEN 'one for each item' ELSE '' END AS note
            FROM hyperfile.tracked_values(t) GROUP BY column_name) v ON column_name = name
        WHERE t.link IS NULL OR name <> ALL(key)
        UNION ALL
        SELECT 2, row_number() OVER (), columns,
            CASE WHEN target IS NULL OR t.link IS NOT NULL AND side IS NULL THEN 'no link'
                WHEN side IS NULL THEN format('(Pointer, %s) to %s', to_json(key), label)
                ELSE format('the link''s %s, in %s', (ARRAY['source', 'target'])[side], label) END,
            CASE WHEN t.link IS NOT NULL AND side IS NULL THEN 'a link holds no pointers'
                WHEN target IS NULL THEN format('no objects are tracked for %s', referred)
                WHEN may_dangle THEN 'once that row exists' ELSE '' END
        FROM links
    )
    SELECT jsonb_agg(jsonb_build_array(columns, becomes, note) ORDER BY part, place) FROM lines
$$;

CREATE OR REPLACE VIEW hyperfile.tracked_columns AS
SELECT t.label::text AS "table", array_to_string(ARRAY(SELECT jsonb_array_elements_text(line -> 0)), ', ') AS columns,
    line ->> 1 AS becomes, line ->> 2 AS note, place::integer
FROM hyperfile.tracked_tables t, jsonb_array_elements(t.mapping) WITH ORDINALITY lines (line, place);

-- How the store would show somebody more of this table than they may read there, or NULL.
CREATE OR REPLACE FUNCTION hyperfile.tracked_exposure(t hyperfile.tracked_tables, only_role name = NULL)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH shown (relation, name) AS (
        SELECT relation, unnest(hyperfile.tracked_primary_key(relation) || ARRAY(
            SELECT unnest(columns) FROM hyperfile.tracked_links(t) WHERE target IS NOT NULL
            UNION ALL
            SELECT column_name FROM hyperfile.tracked_values(t)
            WHERE hyperfile.find_attribute(type_name, column_name) = ANY(t.attributes)))
        FROM hyperfile.tracked_relation(t) relation
        UNION SELECT referred, unnest(referred_columns) FROM hyperfile.tracked_links(t) WHERE target IS NOT NULL
    ), readers AS (
        SELECT role FROM (SELECT rolname FROM pg_roles WHERE rolname !~ '^pg_' UNION ALL SELECT 'public') r (role)
        -- Somebody's own view of the store needs no right on our schema, and is theirs to guard.
        WHERE role = coalesce(only_role, role) AND has_schema_privilege(role, 'hyperfile', 'USAGE') AND EXISTS (
            SELECT FROM pg_class WHERE relnamespace = 'hyperfile'::regnamespace AND has_any_column_privilege(role, oid, 'SELECT')
                AND relname IN ('objects', 'triples', 'links', 'link_triples', 'all_triples', 'pointers', 'value_triples', 'pointer_triples'))
    )
    SELECT cause FROM (
        SELECT 0, format('%s has row-level security, which the store cannot apply', oid::regclass)
        FROM pg_class WHERE oid = hyperfile.tracked_relation(t) AND relrowsecurity
        UNION ALL
        SELECT 1, format('the role %I can read the store, but not the column %I of %s', role, name, relation)
        FROM readers, shown JOIN pg_class c ON c.oid = relation
        WHERE NOT (has_column_privilege(role, relation, name, 'SELECT') AND has_schema_privilege(role, relnamespace, 'USAGE'))
    ) causes (rank, cause) WHERE NOT t.is_forced ORDER BY rank, cause LIMIT 1
$$;

-- Why the table cannot be tracked at all, or NULL.
CREATE OR REPLACE FUNCTION hyperfile.tracked_obstacle(relation regclass)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN relkind NOT IN ('r', 'p') THEN format('%s is not a table', relation)
        WHEN relnamespace::regnamespace::text IN ('hyperfile', 'pg_catalog', 'information_schema')
            THEN format('%s belongs to HyperFile or to PostgreSQL', relation)
        WHEN relpersistence <> 'p' THEN format('%s is temporary or unlogged, so its rows can go without a trigger firing', relation)
        WHEN hyperfile.tracked_primary_key(relation) IS NULL
            THEN format('%1$s has no primary key to name its rows by; add one with ALTER TABLE %1$s ADD PRIMARY KEY', relation)
        WHEN NOT (has_table_privilege(oid, 'SELECT') AND has_table_privilege(oid, 'TRIGGER') AND has_schema_privilege(relnamespace, 'USAGE'))
            THEN format('the store''s owner needs USAGE on the schema, and GRANT SELECT, TRIGGER ON %s TO %I', relation, current_user)
        WHEN row_security_active(oid) THEN format('row-level security hides rows of %s from the store''s owner, %I', relation, current_user)
    END FROM pg_class WHERE oid = relation
$$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_problems()
RETURNS TABLE (label text, problem text) LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    t hyperfile.tracked_tables;
    own record;
    difference record;
BEGIN
    FOR t IN SELECT * FROM hyperfile.tracked_tables x ORDER BY x.label LOOP
        label := t.label;
        own := hyperfile.tracked_state(t);
        problem := CASE WHEN own.relation IS NULL THEN 'it has been dropped' ELSE hyperfile.tracked_obstacle(own.relation) END;
        IF problem IS NOT NULL THEN
            RETURN NEXT;
            CONTINUE;
        END IF;
        RETURN QUERY SELECT label, found.problem FROM (VALUES
            (hyperfile.tracked_exposure(t)),
            (CASE WHEN own.relation::text <> format('%I.%I', t.schema_name, t.table_name) THEN format('it is now named %s', own.relation) END),
            (CASE WHEN hyperfile.tracked_describe(t) <> t.mapping THEN 'its columns or keys have changed' END),
            ((SELECT format('a trigger on %s is missing, off or of the wrong kind', min(c.oid::regclass::text)) FROM pg_class c
                WHERE (c.oid = own.relation OR c.oid IN (SELECT relid FROM pg_partition_tree(own.relation))) AND 4 <> (
                    SELECT count(*) FROM pg_trigger WHERE tgrelid = c.oid AND starts_with(tgname, format('hyperfile_%s_', t.id))
                        AND tgenabled IN ('O', 'A') AND (tgtype & 33 <> 0 OR NOT hyperfile.tracked_by_row(c.oid)))
                HAVING count(*) > 0))
        ) found (problem) WHERE found.problem IS NOT NULL;
        CONTINUE WHEN NOT own.is_readable;
        FOR difference IN SELECT * FROM hyperfile.tracked_differences(t, NULL) LOOP
            RETURN QUERY EXECUTE format(
                'SELECT $1, concat(count(*), '' '', $2, CASE WHEN count(*) = 1 THEN '' is '' ELSE ''s are '' END, '
                'CASE WHEN wanted THEN ''missing from the store'' ELSE ''stored but not in the table'' END) '
                'FROM (%s) d GROUP BY wanted ORDER BY wanted', difference.query) USING label COLLATE "default", difference.what;
        END LOOP;
    END LOOP;
END $$;

DO $$ BEGIN EXECUTE 'ALTER FUNCTION hyperfile.tracked_problems ' || hyperfile.tracked_settings(); END $$;

COMMENT ON VIEW hyperfile.tracked_columns IS 'What becomes of each column of each tracked table, as of its last `track`.';
COMMENT ON COLUMN hyperfile.tracked_columns."table" IS 'The table, as the names of its objects have it.';
COMMENT ON COLUMN hyperfile.tracked_columns.columns IS 'One column, or those of a key.';
COMMENT ON COLUMN hyperfile.tracked_columns.becomes IS 'The object, triple or link that they give.';
COMMENT ON COLUMN hyperfile.tracked_columns.note IS 'When or why not, or empty.';
COMMENT ON COLUMN hyperfile.tracked_columns.place IS 'The order of a table''s lines.';
COMMENT ON FUNCTION hyperfile.tracked_describe IS 'Internal: what a table''s columns would become now.';
COMMENT ON FUNCTION hyperfile.tracked_exposure IS 'Internal: how tracking would show more than a table does.';
COMMENT ON FUNCTION hyperfile.tracked_obstacle IS 'Internal: why a table cannot be tracked.';
COMMENT ON FUNCTION hyperfile.tracked_problems IS 'How the store differs from the tracked tables. `track` mends it.';
