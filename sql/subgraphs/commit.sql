-- The verdict at commit. Writers of one subgraph take turns only here.

CREATE OR REPLACE FUNCTION hyperfile.subgraph_verify(top hyperfile.subgraph_catalogue, notes hyperfile.subgraph_events[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    added record := hyperfile.subgraph_gather(notes, top.id, 'added');
    cut record := hyperfile.subgraph_gather(notes, top.id, 'cut');
    joined bigint[] := (hyperfile.subgraph_gather(notes, top.id, 'joined')).objects;
    gone bigint[] := (hyperfile.subgraph_gather(notes, top.id, 'left')).objects;
    changed bigint[] := ARRAY(SELECT DISTINCT unnest(objects) FROM unnest(notes) WHERE what IN ('joined', 'left'));
    sources bigint[] := added.objects || cut.objects;
    targets bigint[] := added.targets || cut.targets;
    first bigint;
    clash bigint;
BEGIN
    PERFORM hyperfile.take_turn('subgraph', top.id);
    -- A drop takes the lock's row along. Locking this one fails if the snapshot hides the drop.
    SELECT root INTO first FROM hyperfile.subgraph_roots WHERE subgraph = top.id FOR KEY SHARE;
    IF NOT FOUND OR EXISTS (
        SELECT FROM unnest(notes) n WHERE n.subgraph <> top.id
            AND NOT EXISTS (SELECT FROM hyperfile.subgraph_catalogue WHERE id = n.subgraph OFFSET 0))
    THEN
        RAISE serialization_failure USING MESSAGE = 'another transaction dropped a subgraph that this one changed';
    END IF;
    -- Each side may have been right by what it saw: one removed a node that the other linked, or
    -- one removed a pair's last link, and so its pointer, while the other added a parallel one.
    SELECT n INTO clash FROM (
        SELECT n FROM unnest(gone || ARRAY(SELECT DISTINCT unnest(added.objects || added.targets))) n
        WHERE NOT EXISTS (SELECT FROM hyperfile.subgraph_nodes WHERE subgraph = top.id AND node = n OFFSET 0)
            AND EXISTS (SELECT FROM hyperfile.subgraph_links_at(top.id, ARRAY[n]) OFFSET 0)
        UNION ALL
        SELECT a FROM unnest(sources, targets) pair (a, b)
        WHERE EXISTS (SELECT FROM hyperfile.subgraph_links_between(top.id, a, b))
            <> EXISTS (SELECT FROM hyperfile.subgraph_pointer(a, top.attribute, b))) clashes (n) LIMIT 1;
    IF FOUND THEN
        RAISE serialization_failure USING MESSAGE = format(
            'another transaction changed the links of %s in the subgraph %s',
            hyperfile.subgraph_label(clash), hyperfile.subgraph_label(top.id));
    END IF;
    PERFORM hyperfile.subgraph_check_links(top, added.objects, added.targets);
    IF top.kind IN ('tree', 'list') THEN
        clash := hyperfile.subgraph_check_root(top.id, joined || cut.targets || first);
        UPDATE hyperfile.subgraph_roots SET root = clash WHERE subgraph = top.id AND root IS DISTINCT FROM clash;
    ELSIF top.kind = 'connected' THEN
        PERFORM hyperfile.subgraph_check_connected(top.id, joined, cut.objects || cut.targets);
    ELSIF top.kind = 'hypergraph' THEN
        PERFORM hyperfile.subgraph_check_linked(top.id, joined);
        -- Two transactions may each have removed one of a node's last two links.
        PERFORM hyperfile.subgraph_expel(top, hyperfile.subgraph_unlinked(top.id, cut.objects || cut.targets));
    END IF;
    PERFORM hyperfile.subgraph_mirror(top.id, sources, targets, changed);
    PERFORM hyperfile.subgraph_shed(top.id, changed || targets);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.subgraph_settle()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan SET work_mem = '64MB' AS $$
DECLARE
    batch record;
BEGIN
    -- Every event calls this, and the first that is still there does the work of all.
    IF NOT EXISTS (SELECT FROM hyperfile.subgraph_events WHERE writer = NEW.writer AND id = NEW.id) THEN
        RETURN NULL;
    END IF;
    SET CONSTRAINTS hyperfile.subgraph_settle DEFERRED;
    IF EXISTS (SELECT FROM hyperfile.subgraph_queue(0)) THEN
        PERFORM hyperfile.subgraph_absorb_queue(0, false);
    END IF;
    FOR batch IN
        SELECT (SELECT whole FROM hyperfile.subgraph_catalogue WHERE id = e.subgraph) AS whole, array_agg(e) AS notes
        FROM hyperfile.subgraph_events e WHERE writer = NEW.writer GROUP BY 1 ORDER BY 1
    LOOP
        -- This transaction's own drops take their notes along, so another one dropped this.
        IF batch.whole IS NULL THEN
            RAISE serialization_failure USING MESSAGE = 'another transaction dropped a subgraph that this one changed';
        END IF;
        -- A branch may have been made and locked since these nodes were written.
        PERFORM hyperfile.subgraph_enter(batch.whole, (hyperfile.subgraph_gather(batch.notes, NULL, 'touched')).objects);
        PERFORM hyperfile.subgraph_verify(c, batch.notes) FROM hyperfile.subgraph_catalogue c WHERE id = batch.whole;
    END LOOP;
    DELETE FROM hyperfile.subgraph_events WHERE writer = NEW.writer;
    RETURN NULL;
END $$;

DROP TRIGGER IF EXISTS subgraph_settle ON hyperfile.subgraph_events;
CREATE CONSTRAINT TRIGGER subgraph_settle AFTER INSERT ON hyperfile.subgraph_events
DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION hyperfile.subgraph_settle();

-- For a merge, which must know that what it compared is what it changes.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_hold_still(wholes bigint[])
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT has_table_privilege(hyperfile.subgraph_actor(), 'hyperfile.value_triples', 'INSERT') THEN
        RAISE insufficient_privilege USING MESSAGE = 'only a role that may write triples can merge';
    END IF;
    PERFORM hyperfile.take_turn('subgraph', subgraph) FROM hyperfile.subgraph_roots
    WHERE subgraph = ANY(wholes) ORDER BY subgraph;
END $$;

-- The verdict on one subgraph ahead of the commit, which gives its own all the same.
CREATE OR REPLACE FUNCTION hyperfile.subgraph_rehearse(top bigint)
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan SET work_mem = '64MB' AS $$
DECLARE
    notes hyperfile.subgraph_events[] := ARRAY(
        SELECT e FROM hyperfile.subgraph_events e
        WHERE writer = pg_current_xact_id_if_assigned() AND subgraph = top AND actor = '');
BEGIN
    PERFORM hyperfile.subgraph_verify(c, notes) FROM hyperfile.subgraph_catalogue c WHERE id = top AND notes <> '{}';
END $$;
