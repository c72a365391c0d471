-- The triggers that tell hyperfile.outdate what has changed.

CREATE OR REPLACE FUNCTION hyperfile.follow_sources()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    watched integer[] := hyperfile.watched_attributes();
    are_new boolean := TG_ARGV[0] = 'new';
    changed hyperfile.firing_writes[];
BEGIN
    IF watched = '{}' THEN
        RETURN NULL;
    ELSIF TG_OP = 'TRUNCATE' THEN
        PERFORM hyperfile.lock_shared('rules');
        PERFORM hyperfile.withdraw_firings(ARRAY(SELECT id FROM hyperfile.firings));
        RETURN NULL;
    ELSIF TG_TABLE_NAME = 'objects' THEN
        IF 0 <> ALL(watched) THEN
            RETURN NULL;
        END IF;
        changed := ARRAY(SELECT ROW(0, id, 0, 0, true, '')::hyperfile.firing_writes FROM changed_rows);
    ELSIF TG_TABLE_NAME = 'value_triples' THEN
        changed := ARRAY(
            SELECT ROW(0, object, 0, attribute, true, fingerprint)::hyperfile.firing_writes
            FROM changed_rows WHERE attribute = ANY(watched));
    ELSE
        -- Packing and unpacking move links without changing any.
        IF hyperfile.has_summaries() THEN
            watched := ARRAY(
                SELECT unnest(watched) EXCEPT SELECT attribute FROM hyperfile.summaries WHERE rewriting);
        END IF;
        -- A summary that absorbs a row deletes it, and its link remains.
        changed := ARRAY(
            SELECT ROW(0, object, target, attribute, true, '')::hyperfile.firing_writes
            FROM changed_rows c
            WHERE attribute = ANY(watched) AND (are_new OR NOT EXISTS (
                SELECT FROM hyperfile.pointers p
                WHERE (p.object, p.attribute, p.target) = (c.object, c.attribute, c.target) OFFSET 0)));
    END IF;
    PERFORM hyperfile.outdate(changed, are_new);
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.follow_rename()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF 0 = ANY(hyperfile.watched_attributes()) THEN
        PERFORM hyperfile.outdate(ARRAY[ROW(0, OLD.id, 0, 0, true, '')::hyperfile.firing_writes], false);
        -- Clients remember which edges are there by their place in the change log.
        PERFORM hyperfile.log_change(ARRAY[OLD.id]);
    END IF;
    RETURN NULL;
END $$;

DO $$
DECLARE
    watch record;
BEGIN
    FOR watch IN
        SELECT * FROM unnest(ARRAY['objects', 'pointer_triples', 'value_triples']) AS relation, (VALUES
            ('insert', 'new'), ('delete', 'old'), ('update', 'new'), ('update', 'old'), ('truncate', 'old')
        ) AS events (event, side)
        WHERE (relation, event) <> ('objects', 'update')
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER rules_%1$s_%2$s AFTER %1$s ON hyperfile.%3$I %4$s '
            'FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.follow_sources(%2$L)',
            watch.event, watch.side, watch.relation,
            CASE WHEN watch.event <> 'truncate' THEN format('REFERENCING %s TABLE AS changed_rows', watch.side) END);
    END LOOP;
END $$;

CREATE OR REPLACE TRIGGER rules_removal AFTER INSERT ON hyperfile.pointer_removals
REFERENCING NEW TABLE AS changed_rows FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.follow_sources('old');

CREATE OR REPLACE TRIGGER rules_rename AFTER UPDATE OF name ON hyperfile.objects
FOR EACH ROW WHEN (OLD.name IS DISTINCT FROM NEW.name) EXECUTE FUNCTION hyperfile.follow_rename();

COMMENT ON FUNCTION hyperfile.follow_rename IS 'Internal: tells rules of a renamed object.';
COMMENT ON FUNCTION hyperfile.follow_sources IS 'Internal: tells rules of changed triples.';
