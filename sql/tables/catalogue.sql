-- What PostgreSQL's catalogue says about a tracked table now.

-- The trigger follows a table through renaming. The name finds one that was dropped and made again.
CREATE OR REPLACE FUNCTION hyperfile.tracked_relation(t hyperfile.tracked_tables)
RETURNS regclass LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    trigger_name name := format('hyperfile_%s_insert', t.id);
    named oid := (
        SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
        WHERE (nspname, relname) = (t.schema_name::name, t.table_name::name) AND relkind IN ('r', 'p'));
BEGIN
    -- pg_trigger has no index by name alone.
    RETURN coalesce(
        (SELECT tgrelid FROM pg_trigger WHERE (tgrelid, tgname) = (named, trigger_name) AND tgparentid = 0),
        (SELECT min(tgrelid) FROM pg_trigger WHERE tgname = trigger_name AND tgparentid = 0), named);
END $$;

-- The reverse.
CREATE OR REPLACE FUNCTION hyperfile.tracked_entry(relation regclass)
RETURNS hyperfile.tracked_tables LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own_name text := (SELECT relname FROM pg_class WHERE oid = relation);
    triggers text[] := ARRAY(SELECT tgname FROM pg_trigger WHERE tgrelid = relation AND NOT tgisinternal);
BEGIN
    RETURN (
        SELECT t FROM hyperfile.tracked_tables t
        WHERE CASE WHEN table_name = own_name OR 'hyperfile_' || id || '_insert' = ANY(triggers)
            THEN hyperfile.tracked_relation(t) = relation END
        ORDER BY id LIMIT 1);
END $$;

-- All that a trigger's statements assume of a table. NULL unless they can read all of it by this name.
CREATE OR REPLACE FUNCTION hyperfile.tracked_shape(schema_name name, table_name name, trigger_name name)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    relation oid := CASE WHEN has_schema_privilege(to_regnamespace(quote_ident(schema_name))::oid, 'USAGE')
        THEN to_regclass(format('%I.%I', schema_name, table_name)) END;
    is_fixed boolean := hyperfile.snapshot_is_fixed();
BEGIN
    RETURN (
        SELECT md5(string_agg(concat_ws(' ',
            -- A fixed snapshot shows old catalogue rows, but this function reads the latest.
            CASE WHEN is_fixed THEN (pg_identify_object_as_address('pg_class'::regclass, attrelid, attnum)).object_names[3]
                ELSE attname END,
            atttypid::regtype, nullif(attcollation, 0)::regcollation), ',' ORDER BY attnum))
        FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
            AND has_table_privilege(relation, 'SELECT') AND NOT row_security_active(relation)
            AND EXISTS (SELECT FROM pg_trigger WHERE (tgrelid, tgname) = (relation, trigger_name)));
END $$;

-- `source` is what to select from: an inheriting table's rows are not its parent's, whose key does
-- not cover them. `unchanged` is a condition, true while the table has the shape that it has now.
CREATE OR REPLACE FUNCTION hyperfile.tracked_state(
    t hyperfile.tracked_tables, OUT relation regclass, OUT source text, OUT key text[],
    OUT is_readable boolean, OUT unchanged text
) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    relation := hyperfile.tracked_relation(t);
    SELECT CASE relkind WHEN 'r' THEN 'ONLY ' ELSE '' END || relation::text, shape IS NOT NULL,
        format('hyperfile.tracked_shape(%L, %L, %L) IS NOT DISTINCT FROM %L', nspname, relname, trigger_name, shape)
    INTO source, is_readable, unchanged
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace, format('hyperfile_%s_insert', t.id) trigger_name,
        hyperfile.tracked_shape(nspname, relname, trigger_name::name) shape
    WHERE c.oid = relation;
    -- A migration may drop the constraint for a while, or rename its columns.
    key := CASE WHEN t.key_columns <> '{}' AND t.key_columns <@ hyperfile.tracked_column_names(relation)
        THEN t.key_columns ELSE hyperfile.tracked_primary_key(relation) END;
    is_readable := coalesce(is_readable AND key IS NOT NULL, false);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_column_names(relation regclass, numbers smallint[] = NULL)
RETURNS text[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (
        SELECT array_agg(attname::text ORDER BY array_position(numbers, attnum), attnum) FROM pg_attribute
        WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped AND coalesce(attnum = ANY(numbers), true));
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_primary_key(relation regclass)
RETURNS text[] LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN (SELECT hyperfile.tracked_column_names(relation, conkey) FROM pg_constraint
        WHERE (conrelid, contype) = (relation, 'p'));
END $$;

-- `base` is the type under any domains, and `item` that of an array's items, or else `base` again.
CREATE OR REPLACE FUNCTION hyperfile.tracked_type(
    relation regclass, column_name text, OUT base regtype, OUT item regtype, OUT collated text
) LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    y pg_type;
BEGIN
    SELECT atttypid, coalesce(' COLLATE ' || nullif(attcollation, 0)::regcollation, '') INTO item, collated
    FROM pg_attribute WHERE (attrelid, attname) = (relation, column_name::name);
    LOOP
        SELECT * INTO y FROM pg_type WHERE oid = item;
        IF y.typtype = 'd' THEN
            item := y.typbasetype;
        ELSIF base IS NULL AND y.typcategory = 'A' AND y.typelem <> 0 THEN
            base := item;
            item := y.typelem;
        ELSE
            base := coalesce(base, item);
            RETURN;
        END IF;
    END LOOP;
END $$;

-- Statement triggers fire only on the table that a statement names, so these need row triggers.
CREATE OR REPLACE FUNCTION hyperfile.tracked_by_row(relation regclass)
RETURNS boolean LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT relkind = 'p' OR EXISTS (SELECT FROM pg_inherits WHERE inhrelid = relation) FROM pg_class WHERE oid = relation
$$;

-- The table's foreign keys and declared links. `target` is NULL unless their rows are objects.
-- `may_dangle` if a row can be there before the one that it refers to. If the primary key is just
-- two of them, `side` says which is the link's source (1) and which its target (2).
CREATE OR REPLACE FUNCTION hyperfile.tracked_links(t hyperfile.tracked_tables)
RETURNS TABLE (key text, columns text[], referred regclass, referred_columns text[], may_dangle boolean,
    side bigint, target integer)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_column
DECLARE
    relation regclass := hyperfile.tracked_relation(t);
    primary_key text[] := hyperfile.tracked_primary_key(relation);
BEGIN
    RETURN QUERY
    WITH given AS (
        SELECT conname::text COLLATE "default" AS name, hyperfile.tracked_column_names(relation, conkey) AS columns,
            confrelid::regclass AS referred, hyperfile.tracked_column_names(confrelid, confkey) AS referred_columns,
            condeferrable OR NOT convalidated AS may_dangle
        FROM pg_constraint c WHERE (conrelid, contype) = (relation, 'f')
            -- PostgreSQL repeats a constraint for each partition that it refers to.
            AND NOT EXISTS (SELECT FROM pg_constraint p WHERE (p.oid, p.conrelid) = (c.conparentid, c.conrelid))
            -- A temporal key refers to several rows.
            AND to_jsonb(c) ->> 'conperiod' IS DISTINCT FROM 'true'
        UNION ALL
        SELECT d.key, ARRAY[d.key], c.oid::regclass, ARRAY[d.value ->> 2], true
        FROM jsonb_each(t.declared) d
        JOIN pg_namespace n ON nspname = (d.value ->> 0)::name
        JOIN pg_class c ON (relnamespace, relname) = (n.oid, (d.value ->> 1)::name)
        WHERE d.key = ANY(hyperfile.tracked_column_names(relation)) AND d.value ->> 2 = ANY(hyperfile.tracked_column_names(c.oid))
    ), links AS (
        SELECT CASE cardinality(columns) WHEN 1 THEN columns[1] ELSE min(name) END AS key,
            columns, referred, referred_columns, bool_and(may_dangle) AS may_dangle
        FROM given GROUP BY columns, referred, referred_columns
    ), ends AS (
        SELECT key, referred, columns, row_number() OVER (
            ORDER BY ARRAY(SELECT array_position(primary_key, c) FROM unnest(columns) c ORDER BY 1), key) AS side
        FROM links WHERE columns <@ primary_key
    )
    SELECT l.key, l.columns, l.referred, l.referred_columns, l.may_dangle, e.side, (
        SELECT o.id FROM hyperfile.tracked_entry(l.referred) o WHERE o.link IS NULL)
    FROM links l
    LEFT JOIN ends e ON (e.key, e.referred) = (l.key, l.referred) AND (
        SELECT count(*) = 2 AND NOT bool_or(columns @> primary_key) FROM ends
    ) AND primary_key <@ ARRAY(SELECT unnest(columns) FROM ends)
    WHERE e.side IS NOT NULL
        OR NOT l.columns && t.excluded AND (t.chosen IS NULL OR l.columns <@ t.chosen OR t.declared ? l.key)
    ORDER BY e.side, l.key COLLATE "C", l.referred::text;
END $$;

COMMENT ON TABLE hyperfile.tracked_tables IS 'Internal: each tracked table, its options, and the triples that are its to write.';
COMMENT ON COLUMN hyperfile.tracked_tables.prefix IS 'With the Keyword `keyword`, marks the objects that hold its triples.';
COMMENT ON COLUMN hyperfile.tracked_tables.link IS 'The attribute of its links, if its rows are links. `attributes` are then theirs.';
COMMENT ON FUNCTION hyperfile.tracked_relation IS 'Internal: a tracked table, or NULL if it has been dropped.';
COMMENT ON FUNCTION hyperfile.tracked_entry IS 'Internal: a table''s row in tracked_tables, or NULL.';
COMMENT ON FUNCTION hyperfile.tracked_shape IS 'Internal: a digest of a tracked table''s columns.';
COMMENT ON FUNCTION hyperfile.tracked_state IS 'Internal: how a tracked table can be read now.';
COMMENT ON FUNCTION hyperfile.tracked_column_names IS 'Internal: the names of some or all columns.';
COMMENT ON FUNCTION hyperfile.tracked_primary_key IS 'Internal: the columns of a primary key.';
COMMENT ON FUNCTION hyperfile.tracked_type IS 'Internal: a column''s type without its domains.';
COMMENT ON FUNCTION hyperfile.tracked_by_row IS 'Internal: whether a table can be written through another.';
COMMENT ON FUNCTION hyperfile.tracked_links IS 'Internal: the links that a tracked table''s rows have.';
