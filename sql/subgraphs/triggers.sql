-- Statement triggers that queue what may have changed in a subgraph, and guards for the ways round them.

CREATE OR REPLACE FUNCTION hyperfile.subgraph_notice_pointers()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    IF NOT hyperfile.has_subgraphs() THEN
        RETURN NULL;
    END IF;
    SET CONSTRAINTS hyperfile.subgraph_settle DEFERRED;
    INSERT INTO hyperfile.subgraph_events (actor, subgraph, what, objects, targets)
    SELECT hyperfile.subgraph_actor(), subgraph, what, array_agg(a), array_agg(b) FILTER (WHERE what = 'pair')
    FROM (
        SELECT attribute, array_agg(object) AS objects, array_agg(target) AS targets, (
            SELECT y.name FROM hyperfile.attributes a JOIN hyperfile.tuple_types y ON y.id = a.type
            WHERE a.id = attribute) AS type
        FROM changed_rows GROUP BY attribute
    ) r, LATERAL (
        SELECT id, 'pair', unnest(objects), unnest(targets) FROM hyperfile.subgraph_catalogue WHERE attribute = r.attribute
        UNION ALL
        SELECT o, CASE r.attribute WHEN 1 THEN 'member' ELSE 'own' END, t, NULL FROM unnest(objects, targets) pair (o, t)
        WHERE (o IN (SELECT id FROM hyperfile.subgraph_catalogue WHERE id = ANY(objects))) IS TRUE
        UNION ALL
        SELECT subgraph, CASE type WHEN 'SubgraphLink' THEN 'link' ELSE 'touch' END, link, NULL
        FROM hyperfile.subgraph_links WHERE type IN ('SubgraphLink', 'SubgraphContents') AND link = ANY(objects)
        UNION ALL
        SELECT subgraph, 'touch', node, NULL FROM hyperfile.subgraph_holders(objects) WHERE type = 'SubgraphContents'
    ) event (subgraph, what, a, b) GROUP BY subgraph, what;
    RETURN NULL;
END $$;

-- The contents of a node belong to its structural subgraphs. A hyperlink to it claims nothing.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_holders(objects bigint[])
RETURNS SETOF hyperfile.subgraph_nodes LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT * FROM hyperfile.subgraph_nodes n WHERE node = ANY(objects)
        AND (SELECT kind FROM hyperfile.subgraph_catalogue WHERE id = n.subgraph) <> 'hypergraph';
END;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_notice_values()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    -- Not has_subgraphs(): the first one is made by its triples too.
    IF NOT EXISTS (SELECT FROM hyperfile.tuple_types WHERE lower(name) = 'subgraph') THEN
        RETURN NULL;
    END IF;
    SET CONSTRAINTS hyperfile.subgraph_settle DEFERRED;
    WITH changed AS (
        SELECT r.objects, named.*
        FROM (SELECT attribute, array_agg(object) AS objects FROM changed_rows GROUP BY attribute) r
        LEFT JOIN LATERAL (
            SELECT y.name AS type, a.key_string AS key, a.key_object
            FROM hyperfile.attributes a JOIN hyperfile.tuple_types y ON y.id = a.type
            WHERE a.id = r.attribute OFFSET 0) named ON true
    ), described AS (
        SELECT l.*, type FROM changed, LATERAL (
            SELECT link, subgraph FROM hyperfile.subgraph_links WHERE link = ANY(objects) OFFSET 0) l
        WHERE type NOT IN ('SubgraphOutOrder', 'SubgraphInOrder', 'SubgraphBase')
    ), remembered AS (
        INSERT INTO hyperfile.subgraph_described_links SELECT link FROM described WHERE TG_OP <> 'DELETE'
        ON CONFLICT DO NOTHING
    )
    INSERT INTO hyperfile.subgraph_events (actor, subgraph, what, objects)
    SELECT hyperfile.subgraph_actor(), subgraph, what, array_agg(object) FROM (
        SELECT event.* FROM changed, LATERAL (
            SELECT o, 'own', o FROM unnest(objects) o WHERE type = 'Subgraph'
            UNION ALL
            SELECT id, 'own', id FROM hyperfile.subgraph_catalogue WHERE id = ANY(objects)
                AND type NOT IN ('SubgraphString', 'SubgraphNumber', 'SubgraphDate', 'SubgraphTime', 'SubgraphBoolean', 'SubgraphBase') IS NOT FALSE
            UNION ALL
            SELECT id, CASE type WHEN 'SubgraphBase' THEN 'own' ELSE 'link' END, unnest(objects)
            FROM hyperfile.subgraph_catalogue
            WHERE type IN ('SubgraphOutOrder', 'SubgraphInOrder', 'SubgraphBase') AND id = key_object
            UNION ALL
            SELECT id, 'touch', unnest(objects) FROM hyperfile.subgraph_catalogue c
            WHERE type IN ('SubgraphString', 'SubgraphNumber', 'SubgraphDate', 'SubgraphTime', 'SubgraphBoolean')
                AND c.key = substring(changed.key FROM '^(.*)/')
            UNION ALL
            SELECT subgraph, 'touch', node FROM hyperfile.subgraph_holders(objects)
            WHERE (type, key) = ('Blob', 'contents')
        ) event
        UNION ALL
        SELECT subgraph, 'touch', link FROM described
        WHERE type NOT IN ('SubgraphString', 'SubgraphNumber', 'SubgraphDate', 'SubgraphTime', 'SubgraphBoolean')
    ) events (subgraph, what, object) GROUP BY subgraph, what;
    RETURN NULL;
END $$;

-- A packed pointer has no row whose deletion would tell of this.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_notice_deletion()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off AS $$
BEGIN
    IF hyperfile.has_subgraphs() THEN
        SET CONSTRAINTS hyperfile.subgraph_settle DEFERRED;
        INSERT INTO hyperfile.subgraph_events (actor, subgraph, what, objects)
        SELECT hyperfile.subgraph_actor(), subgraph, 'member', array_agg(node) FROM hyperfile.subgraph_nodes
        WHERE node = ANY(ARRAY(SELECT id FROM changed_rows)) GROUP BY subgraph;
        DELETE FROM hyperfile.subgraph_described_links WHERE link = ANY(ARRAY(SELECT id FROM changed_rows));
    END IF;
    RETURN NULL;
END $$;

-- Cached subgraphs hold names, which the change log otherwise leaves out.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_notice_renaming()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF hyperfile.has_subgraphs() THEN
        PERFORM hyperfile.log_change(ARRAY[NEW.id]);
        SET CONSTRAINTS hyperfile.subgraph_settle DEFERRED;
        INSERT INTO hyperfile.subgraph_events (actor, subgraph, what)
        SELECT hyperfile.subgraph_actor(), id, 'own' FROM hyperfile.subgraph_catalogue WHERE id = NEW.id;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_guard()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_TABLE_NAME = 'attributes' THEN
        -- Its triples would go after it, when nothing could tell any more what they meant.
        IF hyperfile.has_subgraphs() AND (
            EXISTS (SELECT FROM hyperfile.subgraph_catalogue WHERE attribute = OLD.id)
            OR EXISTS (
                SELECT FROM hyperfile.tuple_types WHERE id = OLD.type
                    AND (starts_with(name, 'Subgraph') OR (name, OLD.key_string) = ('Blob', 'contents'))))
            AND (OLD.key_object IS NULL OR EXISTS (SELECT FROM hyperfile.objects WHERE id = OLD.key_object))
        THEN
            RAISE restrict_violation USING MESSAGE = 'subgraphs use this attribute; delete its triples instead';
        END IF;
        RETURN OLD;
    ELSIF NOT starts_with(TG_TABLE_NAME, 'subgraph_') THEN
        IF hyperfile.has_subgraphs() THEN
            RAISE restrict_violation USING MESSAGE = 'TRUNCATE would break subgraphs; use DELETE';
        END IF;
    ELSIF NOT pg_has_role((SELECT relowner FROM pg_class WHERE oid = TG_RELID), 'USAGE') THEN
        -- GRANT ALL ON ALL TABLES must not be a way round the rights of subgraphs.
        RAISE insufficient_privilege USING MESSAGE = format('%s is derived; change the triples instead', TG_TABLE_NAME);
    END IF;
    RETURN NULL;
END $$;

DO $$
DECLARE
    watched record;
    relation text;
BEGIN
    FOR watched IN
        SELECT * FROM (VALUES ('pointer_triples', 'pointers'), ('value_triples', 'values')) AS tables (name, noticer),
            (VALUES ('insert', 'new'), ('delete', 'old'), ('update', 'old'), ('update', 'new')) AS events (event, side)
        UNION ALL VALUES ('pointer_removals', 'pointers', 'insert', 'new'), ('objects', 'deletion', 'delete', 'old')
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER subgraph_%3$s_%4$s AFTER %3$s ON hyperfile.%1$I '
            'REFERENCING %4$s TABLE AS changed_rows FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.subgraph_notice_%2$s()',
            watched.name, watched.noticer, watched.event, watched.side);
    END LOOP;
    FOREACH relation IN ARRAY '{catalogue,roots,nodes,links,described_links,events}'::text[] LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON hyperfile.subgraph_%s '
            'FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.subgraph_guard()', relation);
    END LOOP;
END $$;

CREATE OR REPLACE TRIGGER subgraph_rename AFTER UPDATE OF name ON hyperfile.objects
FOR EACH ROW WHEN (OLD.name IS DISTINCT FROM NEW.name) EXECUTE FUNCTION hyperfile.subgraph_notice_renaming();

CREATE OR REPLACE TRIGGER subgraph_guard BEFORE DELETE ON hyperfile.attributes
FOR EACH ROW EXECUTE FUNCTION hyperfile.subgraph_guard();

CREATE OR REPLACE TRIGGER subgraph_guard BEFORE TRUNCATE ON hyperfile.pointer_triples
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.subgraph_guard();

CREATE OR REPLACE TRIGGER subgraph_guard BEFORE TRUNCATE ON hyperfile.value_triples
FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.subgraph_guard();

-- Anyone who may write triples could otherwise attach these to a table of their own.
REVOKE EXECUTE ON FUNCTION hyperfile.subgraph_notice_pointers, hyperfile.subgraph_notice_values,
    hyperfile.subgraph_notice_deletion, hyperfile.subgraph_notice_renaming, hyperfile.subgraph_settle FROM PUBLIC;
