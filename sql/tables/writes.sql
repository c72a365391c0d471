-- Applying differences. Nothing is written unless something differs, because even an empty statement
-- fires the store's triggers. Each function returns how much it removed.

DO $$ BEGIN
    EXECUTE 'CREATE OR REPLACE VIEW hyperfile.tracked_held_objects AS SELECT NULL::bigint AS object WHERE false' || concat((
        SELECT string_agg(format(' UNION ALL SELECT object FROM hyperfile.%I', name), '') FROM hyperfile.hooked('held_objects') name));
END $$;

-- Deleting an object that another feature holds could be refused, and the row's deletion with it.
-- Such an object only loses what tables gave it. Returns the names of the others.
CREATE OR REPLACE FUNCTION hyperfile.tracked_release(names text[])
RETURNS text[] LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- The lock waits for those who are taking hold of one.
    ids bigint[] := ARRAY(SELECT id FROM hyperfile.objects WHERE name = ANY(names) FOR UPDATE);
BEGIN
    ids := ARRAY(SELECT id FROM unnest(ids) id WHERE EXISTS (SELECT FROM hyperfile.tracked_held_objects WHERE object = id OFFSET 0));
    IF ids = '{}' THEN
        RETURN names;
    END IF;
    PERFORM hyperfile.remove_pointers(array_agg(object), array_agg(attribute), array_agg(target)) FROM (
        SELECT object, attribute, target FROM hyperfile.pointers WHERE object = ANY(ids)
        UNION SELECT object, attribute, target FROM hyperfile.pointers WHERE target = ANY(ids)) p
    WHERE EXISTS (
        SELECT FROM hyperfile.tracked_tables t, hyperfile.objects o, hyperfile.value_triples v
        WHERE coalesce(p.attribute = t.link, p.attribute = ANY(t.attributes))
            AND o.id = p.object AND starts_with(o.name, t.prefix) AND (v.object, v.attribute) = (p.object, t.keyword) OFFSET 0);
    DELETE FROM hyperfile.value_triples v USING hyperfile.objects o, hyperfile.tracked_tables t
    WHERE o.id = ANY(ids) AND starts_with(o.name, t.prefix) AND t.link IS NULL AND v.object = o.id AND v.attribute = ANY(t.attributes);
    RETURN ARRAY(SELECT unnest(names) EXCEPT SELECT name FROM hyperfile.objects WHERE id = ANY(ids));
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_write_objects(added text[], gone text[], OUT removed bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    removed := 0;
    IF gone IS NOT NULL THEN
        removed := cardinality(gone);
        IF EXISTS (SELECT FROM hyperfile.tracked_held_objects) THEN
            gone := hyperfile.tracked_release(gone);
        END IF;
        DELETE FROM hyperfile.objects WHERE name = ANY(gone);
    END IF;
    IF added IS NOT NULL THEN
        INSERT INTO hyperfile.objects (name) SELECT name FROM unnest(added) name WHERE name IS NOT NULL ON CONFLICT DO NOTHING;
    END IF;
END $$;

-- No constraint orders a row that dangles and a concurrent insertion of the row that it wants. They
-- meet at that row's name: whoever comes second waits, even for a name that was taken back at once.
CREATE OR REPLACE FUNCTION hyperfile.tracked_await(names text[])
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    made bigint[];
BEGIN
    IF array_remove(names, NULL) <> '{}' THEN
        WITH inserted AS (
            INSERT INTO hyperfile.objects (name)
            SELECT DISTINCT name FROM unnest(names) name WHERE name IS NOT NULL ORDER BY name ON CONFLICT DO NOTHING RETURNING id)
        SELECT array_agg(id) INTO made FROM inserted;
        DELETE FROM hyperfile.objects WHERE id = ANY(made);
    END IF;
    RETURN 0;
END $$;

-- A row that changes its key keeps its object, and so what users have added to that.
CREATE OR REPLACE FUNCTION hyperfile.tracked_rename(old_names text[], new_names text[])
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    ids bigint[];
    holders bigint[];
BEGIN
    SELECT array_agg(o.id), array_agg(new_name), array_agg(holder.id) INTO ids, new_names, holders
    FROM (SELECT DISTINCT ON (new_name) * FROM unnest(old_names, new_names) n (old_name, new_name)) n
    JOIN hyperfile.objects o ON o.name = old_name LEFT JOIN hyperfile.objects holder ON holder.name = new_name
    WHERE old_name <> new_name;
    IF EXISTS (SELECT unnest(array_remove(holders, NULL)) EXCEPT SELECT unnest(ids)) THEN
        SELECT array_agg(id), array_agg(name) INTO ids, new_names
        FROM unnest(ids, new_names, holders) n (id, name, holder) WHERE holder IS NULL;
    ELSIF array_remove(holders, NULL) <> '{}' THEN  -- Rows take each other's keys.
        UPDATE hyperfile.objects SET name = NULL WHERE id = ANY(holders);
    END IF;
    UPDATE hyperfile.objects o SET name = n.name FROM unnest(ids, new_names) n (id, name) WHERE o.id = n.id;
    RETURN 0;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_write_values(
    are_wanted boolean, objects bigint[], attributes integer[], [[value: {column}s {sql_type} ARRAY]]
) RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF are_wanted THEN
        INSERT INTO hyperfile.value_triples (object, attribute, [[value: {column}]])
        SELECT * FROM unnest(objects, attributes, [[value: {column}s]]) ON CONFLICT DO NOTHING;
        RETURN 0;
    END IF;
    DELETE FROM hyperfile.value_triples WHERE ctid = ANY(ARRAY(
        SELECT (SELECT v.ctid FROM hyperfile.value_triples v WHERE (v.object, v.attribute, v.fingerprint)
            = (g.object, g.attribute, hyperfile.fingerprint([[value: g.{column}]])))
        FROM unnest(objects, attributes, [[value: {column}s]]) g (object, attribute, [[value: {column}]])));
    RETURN cardinality(objects);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_write_links(
    are_wanted boolean, objects bigint[], attributes integer[], targets bigint[], may_vanish boolean
) RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT are_wanted THEN
        RETURN hyperfile.remove_pointers(objects, attributes, targets);
    ELSIF may_vanish THEN
        -- Without a constraint, an end may be being deleted. That must not fail this writer.
        SELECT array_agg(object), array_agg(attribute), array_agg(target) INTO objects, attributes, targets
        FROM unnest(objects, attributes, targets) l (object, attribute, target)
        WHERE EXISTS (SELECT FROM hyperfile.objects WHERE id = target FOR KEY SHARE)
            AND EXISTS (SELECT FROM hyperfile.objects WHERE id = object FOR KEY SHARE);
    END IF;
    PERFORM hyperfile.add_pointers(objects, attributes, targets);
    RETURN 0;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.tracked_write_link_values(
    are_wanted boolean, objects bigint[], links integer[], targets bigint[], attributes integer[],
    [[value: {column}s {sql_type} ARRAY]]
) RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    all_exist boolean := hyperfile.hold_links(objects, links, targets);
BEGIN
    IF are_wanted THEN
        INSERT INTO hyperfile.link_values (object, link, target, attribute, [[value: {column}]])
        SELECT * FROM unnest(objects, links, targets, attributes, [[value: {column}s]]) g (object, link, target)
        WHERE all_exist OR EXISTS (
            SELECT FROM hyperfile.pointers p WHERE (p.object, p.attribute, p.target) = (g.object, g.link, g.target) OFFSET 0)
        ON CONFLICT DO NOTHING;
        RETURN 0;
    END IF;
    DELETE FROM hyperfile.link_values WHERE ctid = ANY(ARRAY(
        SELECT (SELECT v.ctid FROM hyperfile.link_values v WHERE (v.object, v.link, v.target, v.attribute, v.fingerprint)
            = (g.object, g.link, g.target, g.attribute, hyperfile.fingerprint([[value: g.{column}]])))
        FROM unnest(objects, links, targets, attributes, [[value: {column}s]])
            g (object, link, target, attribute, [[value: {column}]])));
    RETURN cardinality(objects);
END $$;

-- The statement that applies a difference. Batches keep arrays far below their limit of 1 GB.
CREATE OR REPLACE FUNCTION hyperfile.tracked_step(what text, query text, may_vanish boolean = true)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('SELECT sum(n) FROM (SELECT hyperfile.%s AS n FROM (%s) d %s) applied', call, query, batches)
    FROM concat('GROUP BY d.wanted, CASE WHEN coalesce(octet_length(d.string), octet_length(d.blob)) > 2000 ',
        'THEN -d.object ELSE d.object / 2000 END ORDER BY d.wanted, min(d.object)') by_size,
    LATERAL (VALUES
        ('awaited name', 'tracked_await(array_agg(d.name))', 'HAVING count(*) > 0'),
        ('object', 'tracked_write_objects(array_agg(d.name) FILTER (WHERE d.wanted), array_agg(d.name) FILTER (WHERE NOT d.wanted))',
            'HAVING count(*) > 0'),
        ('value', 'tracked_write_values(d.wanted, array_agg(d.object), array_agg(d.attribute), [[value: array_agg(d.{column})]])', by_size),
        ('link', format('tracked_write_links(d.wanted, array_agg(d.object), array_agg(d.attribute), array_agg(d.target), %L)', may_vanish),
            'GROUP BY d.wanted, d.object / 100000 ORDER BY d.wanted'),
        ('link value', 'tracked_write_link_values(d.wanted, array_agg(d.object), array_agg(d.link), array_agg(d.target), '
            'array_agg(d.attribute), [[value: array_agg(d.{column})]])', by_size)
    ) writers (kind, call, batches) WHERE kind = what
$$;

COMMENT ON FUNCTION hyperfile.tracked_write_objects IS 'Internal: makes and deletes the objects of rows.';
COMMENT ON FUNCTION hyperfile.tracked_await IS 'Internal: takes turns with whoever makes objects with these names.';
COMMENT ON FUNCTION hyperfile.tracked_rename IS 'Internal: renames the objects of rows whose keys have changed.';
COMMENT ON FUNCTION hyperfile.tracked_write_values IS 'Internal: adds or removes the values of rows.';
COMMENT ON FUNCTION hyperfile.tracked_write_links IS 'Internal: adds or removes the links of rows.';
COMMENT ON FUNCTION hyperfile.tracked_write_link_values IS 'Internal: adds or removes the values of rows that are links.';
COMMENT ON FUNCTION hyperfile.tracked_step IS 'Internal: SQL that applies a difference.';
COMMENT ON VIEW hyperfile.tracked_held_objects IS 'Internal: the objects that must outlive their rows.';
COMMENT ON FUNCTION hyperfile.tracked_release IS 'Internal: makes ordinary objects of the held ones among those whose rows have gone.';
