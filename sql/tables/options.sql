-- Entering a table and its options in the catalogue.

CREATE OR REPLACE FUNCTION hyperfile.tracked_require_columns(relation regclass, names text[])
RETURNS void LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    known text[] := hyperfile.tracked_column_names(relation);
    name text;
BEGIN
    FOR name IN SELECT given FROM unnest(names) given WHERE (given = ANY(known)) IS NOT TRUE LOOP
        RAISE no_data_found USING MESSAGE = format(
            '%s has no column %L; it has %s', relation, name, array_to_string(known, ', '));
    END LOOP;
END $$;

-- Turns {"column": "table"} or {"column": "table(column)"} into {"column": [schema, table, column]}.
CREATE OR REPLACE FUNCTION hyperfile.tracked_declare(relation regclass, links jsonb, OUT declared jsonb)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    link record;
    parts text[];
    referred record;
    referred_columns text[];
BEGIN
    declared := '{}';
    FOR link IN SELECT * FROM jsonb_each_text(links) LOOP
        PERFORM hyperfile.tracked_require_columns(relation, ARRAY[link.key]);
        parts := coalesce(regexp_match(link.value, '^(.+?) *[(]"?([^()]+?)"?[)]$'), ARRAY[link.value]);
        SELECT c.oid::regclass AS id, nspname, relname INTO referred
        FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace,
            LATERAL (SELECT n.oid = relnamespace FROM pg_class WHERE oid = relation) own (is_beside)
        WHERE relkind IN ('r', 'p') AND (parts[1] IN (c.oid::regclass::text, nspname || '.' || relname)
            OR (is_beside OR nspname = 'public') AND parts[1] IN (relname, quote_ident(relname)))
        ORDER BY is_beside DESC LIMIT 1;
        IF NOT FOUND THEN
            RAISE no_data_found USING MESSAGE = format('there is no table %L for %I to link to', parts[1], link.key);
        END IF;
        referred_columns := CASE WHEN parts[2] IS NULL THEN hyperfile.tracked_primary_key(referred.id) ELSE parts[2:2] END;
        PERFORM hyperfile.tracked_require_columns(referred.id, referred_columns);
        IF NOT EXISTS (
            SELECT FROM pg_index WHERE indrelid = referred.id AND indisunique AND indnkeyatts = 1 AND indpred IS NULL
                AND hyperfile.tracked_column_names(referred.id, ARRAY[indkey[0]]) = referred_columns)
        THEN
            RAISE invalid_parameter_value USING MESSAGE = format(
                '%I must link to one column of %s that is unique; name it as in table(column)', link.key, referred.id);
        END IF;
        declared := declared || jsonb_build_object(link.key, ARRAY[referred.nspname::text, referred.relname::text, referred_columns[1]]);
    END LOOP;
END $$;

-- An option that is NULL stays as it was. Returns the table's id.
CREATE OR REPLACE FUNCTION hyperfile.tracked_enter(relation regclass, columns text[], exclude text[], links jsonb, force boolean)
RETURNS integer LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    obstacle text := hyperfile.tracked_obstacle(relation);
    t hyperfile.tracked_tables := hyperfile.tracked_entry(relation);
    names text[] := hyperfile.tracked_column_names(relation);
    holder text;
BEGIN
    IF names IS NULL AND obstacle IS NULL THEN
        RAISE no_data_found USING MESSAGE = format('there is no table %L', relation);
    ELSIF obstacle IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = obstacle;
    END IF;
    PERFORM hyperfile.tracked_require_columns(relation, columns || exclude);
    SELECT nspname, relname, hyperfile.tracked_escape(concat(nullif(nspname, 'public') || '.', relname))
    INTO t.schema_name, t.table_name, t.label FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = relation;
    SELECT hyperfile.tracked_relation(x) INTO holder FROM hyperfile.tracked_tables x WHERE label = t.label AND id IS DISTINCT FROM t.id;
    IF FOUND THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            'the objects of %s are named %s/...; untrack that table, or track it again if it has been renamed', holder, t.label);
    ELSIF t.id IS NULL THEN
        INSERT INTO hyperfile.tracked_tables (label, schema_name, table_name)
        VALUES (t.label, t.schema_name, t.table_name) RETURNING * INTO t;
    ELSIF NOT t.excluded <@ names THEN
        -- A column that was left out may have been renamed, so any that is new stays out in its place.
        t.excluded := ARRAY(
            SELECT name FROM unnest(names) name WHERE name = ANY(t.excluded)
                OR NOT EXISTS (SELECT FROM jsonb_array_elements(t.mapping) line WHERE line -> 0 ? name));
    END IF;
    UPDATE hyperfile.tracked_tables SET label = t.label, schema_name = t.schema_name, table_name = t.table_name,
        chosen = CASE WHEN columns IS NULL AND exclude IS NULL THEN chosen ELSE columns END,
        excluded = CASE WHEN columns IS NULL AND exclude IS NULL THEN t.excluded ELSE coalesce(exclude, '{}') END,
        declared = CASE WHEN links IS NULL THEN declared ELSE hyperfile.tracked_declare(relation, links) END,
        is_forced = coalesce(force, is_forced), key_columns = hyperfile.tracked_primary_key(relation)
    WHERE id = t.id;
    RETURN t.id;
END $$;

-- Works out which triples are these tables' to write.
CREATE OR REPLACE FUNCTION hyperfile.tracked_map(ids integer[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    UPDATE hyperfile.tracked_tables t SET link = (
        SELECT hyperfile.intern_attribute('Pointer', t.label) FROM hyperfile.tracked_links(t) WHERE side = 1)
    WHERE id = ANY(ids);
    UPDATE hyperfile.tracked_tables t SET (prefix, keyword) = (
        SELECT o.label || '/', hyperfile.intern_attribute('Keyword', o.label) FROM hyperfile.tracked_tables o
        WHERE o.id = CASE WHEN t.link IS NULL THEN t.id ELSE (SELECT target FROM hyperfile.tracked_links(t) WHERE side = 1) END),
        targets = ARRAY(SELECT DISTINCT target FROM hyperfile.tracked_links(t) WHERE target IS NOT NULL ORDER BY 1),
        mapping = hyperfile.tracked_describe(t),
        attributes = ARRAY(
            SELECT hyperfile.intern_attribute('Keyword', t.label) WHERE t.link IS NULL
            UNION SELECT hyperfile.intern_attribute(type_name, column_name) FROM hyperfile.tracked_values(t)
            UNION SELECT hyperfile.intern_attribute('Pointer', key) FROM hyperfile.tracked_links(t)
            WHERE target IS NOT NULL AND t.link IS NULL
            ORDER BY 1)
    WHERE id = ANY(ids);
END $$;

COMMENT ON FUNCTION hyperfile.tracked_require_columns IS 'Internal: fails unless a table has these columns.';
COMMENT ON FUNCTION hyperfile.tracked_declare IS 'Internal: checks the links that have no constraint.';
COMMENT ON FUNCTION hyperfile.tracked_enter IS 'Internal, owner only: records a table and its options.';
COMMENT ON FUNCTION hyperfile.tracked_map IS 'Internal, owner only: records the triples that tables give.';
