-- Writing through the views `triples` and `links`.

CREATE OR REPLACE FUNCTION hyperfile.as_triple(t hyperfile.triples) RETURNS hyperfile.triples
LANGUAGE sql IMMUTABLE RETURN t;

CREATE OR REPLACE FUNCTION hyperfile.as_triple(l hyperfile.links) RETURNS hyperfile.triples
LANGUAGE sql IMMUTABLE RETURN ROW(
    l.source, 'Pointer', l.key, NULL, NULL, NULL, NULL, NULL, NULL, l.target, NULL
)::hyperfile.triples;

CREATE OR REPLACE FUNCTION hyperfile.changed_unseen(object bigint, seen pg_snapshot)
RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    own xid8 := pg_current_xact_id();
    latest xid8 := pg_snapshot_xmax(pg_current_snapshot());
BEGIN
    -- Two ranges, which skip this transaction's many entries.
    RETURN EXISTS (
        SELECT FROM hyperfile.changes c
        WHERE (c.writer >= pg_snapshot_xmin(seen) AND c.writer < own OR c.writer > own AND c.writer <= latest)
            AND NOT pg_visible_in_snapshot(c.writer, seen) AND (c.objects IS NULL OR object = ANY(c.objects)));
END $$;

-- `seen` is the snapshot in which the statement found `was`. Without `becomes`, this deletes.
CREATE OR REPLACE FUNCTION hyperfile.change_triple(was hyperfile.triples, becomes hyperfile.triples, seen pg_snapshot)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_update boolean := num_nonnulls(becomes) = 1;
BEGIN
    IF hyperfile.remove_triple(was) THEN
        -- Row by row, one row's new value may be a later row's old one, which would then be lost.
        IF is_update AND NOT hyperfile.add_triple(becomes) THEN
            RAISE unique_violation USING
                MESSAGE = 'the update makes a triple that already exists',
                HINT = 'Delete the old triples, then insert the new ones.';
        END IF;
        RETURN true;
    ELSIF hyperfile.changed_unseen(was.object, seen) THEN
        -- A table would go on with the row's new version. A triple has none: it is its value.
        RAISE serialization_failure USING
            MESSAGE = 'another transaction has just changed or deleted this triple',
            HINT = 'Run the transaction again.';
    END IF;
    -- This statement took it away: a join gave the row twice, or it was derived from an earlier row.
    IF is_update AND hyperfile.add_triple(becomes) THEN
        RAISE triggered_data_change_violation USING
            MESSAGE = 'the triple to be updated was already changed or withdrawn by this statement',
            HINT = 'Update each triple once, and leave derived triples out.';
    END IF;
    RETURN false;
END $$;

-- STABLE, so that its snapshot is the statement's own. The functions that it calls take new ones.
CREATE OR REPLACE FUNCTION hyperfile.write_through_view()
RETURNS trigger LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        RETURN CASE WHEN hyperfile.add_triple(hyperfile.as_triple(NEW)) THEN NEW END;
    ELSIF TG_OP = 'DELETE' THEN
        RETURN CASE WHEN hyperfile.change_triple(hyperfile.as_triple(OLD), NULL, pg_current_snapshot()) THEN OLD END;
    END IF;
    RETURN CASE WHEN hyperfile.change_triple(
        hyperfile.as_triple(OLD), hyperfile.as_triple(NEW), pg_current_snapshot()) THEN NEW END;
END $$;

CREATE OR REPLACE TRIGGER write_through INSTEAD OF INSERT OR UPDATE OR DELETE ON hyperfile.triples
FOR EACH ROW EXECUTE FUNCTION hyperfile.write_through_view();

CREATE OR REPLACE TRIGGER write_through INSTEAD OF INSERT OR UPDATE OR DELETE ON hyperfile.links
FOR EACH ROW EXECUTE FUNCTION hyperfile.write_through_view();

COMMENT ON FUNCTION hyperfile.changed_unseen IS 'Internal: whether others have changed an object since a snapshot.';
COMMENT ON FUNCTION hyperfile.change_triple IS 'Internal: one row of an UPDATE or DELETE on a view.';
