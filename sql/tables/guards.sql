-- The table is the truth, so only its triggers change what it gives. The setting that lets them
-- pass guards against mistakes, not against a role that may write the store: `check` finds those.

CREATE OR REPLACE FUNCTION hyperfile.tracked_refuse(label text, what text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF label IS NOT NULL THEN
        RAISE restrict_violation USING MESSAGE = format(
            '%s comes from the tracked table %s; change the row instead, or untrack the table', what, label);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_guard_triples()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    found_label text;
    found_name text;
    found_key text;
    watched integer[];
BEGIN
    watched := ARRAY(
        SELECT unnest(CASE WHEN (link IS NULL) <> (TG_TABLE_NAME = 'link_values') THEN attributes ELSE ARRAY[link] END)
        FROM hyperfile.tracked_tables);
    IF watched = '{}' THEN
        RETURN NULL;
    ELSIF TG_OP = 'TRUNCATE' THEN
        PERFORM hyperfile.tracked_refuse(min(label), 'some of this') FROM hyperfile.tracked_tables;
        RETURN NULL;
    ELSIF NOT EXISTS (SELECT FROM changed_rows WHERE attribute = ANY(watched)) THEN
        RETURN NULL;
    END IF;
    EXECUTE format($query$
        SELECT t.label, o.name, (SELECT key_string FROM hyperfile.attributes WHERE id = c.attribute)
        FROM changed_rows c JOIN hyperfile.objects o ON o.id = c.object
        JOIN hyperfile.tracked_tables t ON starts_with(o.name, t.prefix)
        WHERE %s AND (c.attribute = t.keyword
            OR EXISTS (SELECT FROM hyperfile.value_triples v WHERE (v.object, v.attribute) = (c.object, t.keyword)))
        LIMIT 1 $query$,
        CASE TG_TABLE_NAME
            WHEN 'link_values' THEN 'c.link = t.link AND c.attribute = ANY(t.attributes)'
            WHEN 'value_triples' THEN 't.link IS NULL AND c.attribute = ANY(t.attributes)'
            -- Packing and unpacking move links without changing any.
            ELSE 'coalesce(c.attribute = t.link, c.attribute = ANY(t.attributes)) '
                'AND NOT EXISTS (SELECT FROM hyperfile.summaries s WHERE s.attribute = c.attribute AND s.rewriting)'
        END)
    INTO found_label, found_name, found_key;
    PERFORM hyperfile.tracked_refuse(found_label, format('%L of %L', found_key, found_name));
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_guard_object()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'DELETE' OR NEW.name IS DISTINCT FROM OLD.name THEN
        PERFORM hyperfile.tracked_refuse(t.label, format('the object %L', OLD.name)) FROM hyperfile.tracked_tables t
        WHERE t.label = split_part(OLD.name, '/', 1) AND t.link IS NULL
            AND EXISTS (SELECT FROM hyperfile.value_triples WHERE (object, attribute) = (OLD.id, t.keyword));
    END IF;
    RETURN coalesce(NEW, OLD);
END $$;

CREATE OR REPLACE TRIGGER tracked_guard BEFORE DELETE OR UPDATE OF name ON hyperfile.objects FOR EACH ROW
WHEN (strpos(OLD.name, '/') > 0 AND current_setting('hyperfile.tracking', true) IS DISTINCT FROM 'on')
EXECUTE FUNCTION hyperfile.tracked_guard_object();

-- A table's triggers name its attributes, even those that no row has used yet.
CREATE OR REPLACE FUNCTION hyperfile.tracked_guard_attribute()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.tracked_refuse(label, format('the key %L', OLD.key_string)) FROM hyperfile.tracked_tables
    WHERE OLD.id = ANY(attributes || link);
    RETURN OLD;
END $$;

CREATE OR REPLACE TRIGGER tracked_guard BEFORE DELETE ON hyperfile.attributes FOR EACH ROW
WHEN (OLD.key_string IS NOT NULL) EXECUTE FUNCTION hyperfile.tracked_guard_attribute();

DO $$
DECLARE
    watch record;
BEGIN
    FOR watch IN
        SELECT * FROM unnest('{pointer_triples,value_triples,link_values,pointer_removals}'::text[]) relation, (VALUES
            ('insert', 'new'), ('delete', 'old'), ('update', 'new'), ('update', 'old'), ('truncate', 'old')
        ) events (event, side)
        WHERE relation <> 'pointer_removals' OR event = 'insert'
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER tracked_%1$s_%2$s AFTER %1$s ON hyperfile.%3$I %4$s FOR EACH STATEMENT '
            'WHEN (current_setting(%5$L, true) IS DISTINCT FROM %6$L) EXECUTE FUNCTION hyperfile.tracked_guard_triples()',
            watch.event, watch.side, watch.relation,
            CASE WHEN watch.event <> 'truncate' THEN format('REFERENCING %s TABLE AS changed_rows', watch.side) END,
            'hyperfile.tracking', 'on');
    END LOOP;
END $$;

COMMENT ON FUNCTION hyperfile.tracked_refuse IS 'Internal: refuses a change to what a tracked table gives.';
COMMENT ON FUNCTION hyperfile.tracked_guard_triples IS 'Internal: keeps tracked triples from being changed directly.';
COMMENT ON FUNCTION hyperfile.tracked_guard_attribute IS 'Internal: keeps the attributes that tracked tables need.';
COMMENT ON FUNCTION hyperfile.tracked_guard_object IS 'Internal: keeps a row''s object from being deleted or renamed.';
