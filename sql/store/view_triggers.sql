-- Writing through the views `triples` and `links`.

CREATE OR REPLACE FUNCTION hyperfile.as_triple(t hyperfile.triples) RETURNS hyperfile.triples
LANGUAGE sql IMMUTABLE RETURN t;

CREATE OR REPLACE FUNCTION hyperfile.as_triple(l hyperfile.links) RETURNS hyperfile.triples
LANGUAGE sql IMMUTABLE RETURN ROW(
    l.source, 'Pointer', l.key, NULL, NULL, NULL, NULL, NULL, NULL, l.target, NULL[[later: , NULL, NULL]]
)::hyperfile.triples;

-- The transaction that deleted the row of a triple which the calling statement still sees.
CREATE OR REPLACE FUNCTION hyperfile.deleter_of(t hyperfile.triples) RETURNS xid
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted integer := hyperfile.find_attribute(t.type, t.key, [[key but string: t.{key_column}]]);
BEGIN
    IF t.target IS NOT NULL THEN
        RETURN (SELECT xmax FROM hyperfile.pointer_triples
            WHERE (object, attribute, target) = (t.object, wanted, t.target));
    END IF;
    RETURN (SELECT xmax FROM hyperfile.value_triples WHERE object = t.object AND attribute = wanted
        AND fingerprint = hyperfile.fingerprint([[value: t.{column}]]));
END $$;

CREATE OR REPLACE FUNCTION hyperfile.refuse_others_removal(deleter xid)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own bigint := pg_current_xact_id()::text;
    ahead bigint := (deleter::text::bigint - own) & 4294967295;
BEGIN
    -- Subtransactions have later ids. Another's removal shows only once it is no longer in progress.
    IF (CASE WHEN ahead >= 2147483648 THEN true
        ELSE pg_xact_status((own + ahead)::text::xid8) <> 'in progress' END)
    THEN
        -- A table would go on with the row's new version. A triple has none: it is its value.
        RAISE serialization_failure USING
            MESSAGE = 'another transaction has just changed or deleted this triple',
            HINT = 'Run the transaction again.';
    END IF;
END $$;

-- A statement found the triple `was`, which had gone when its turn came. This raises unless a table
-- would pass over the row too. `becomes` is NULL in a DELETE.
CREATE OR REPLACE FUNCTION hyperfile.judge_missing(was hyperfile.triples, becomes hyperfile.triples, deleter xid)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.refuse_others_removal(coalesce(deleter, hyperfile.rowless_remover(was)));
    -- This statement took it away: a join gave the row twice, or it was derived from an earlier row.
    IF (CASE WHEN num_nonnulls(becomes) = 1 THEN hyperfile.add_triple(becomes) END) THEN
        RAISE triggered_data_change_violation USING
            MESSAGE = 'the triple to be updated was already changed or withdrawn by this statement',
            HINT = 'Update each triple once, and leave derived triples out.';
    END IF;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.holds_link_triples(t hyperfile.triples)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE WHEN t.type = 'Pointer' AND pg_relation_size('hyperfile.link_values') > 0
        THEN hyperfile.hold_links(ARRAY[t.object], ARRAY[hyperfile.find_attribute(t.type, t.key)], ARRAY[t.target]) END;
END $$;

-- STABLE, so that deleter_of gets the statement's own snapshot. Functions that write take new ones.
CREATE OR REPLACE FUNCTION hyperfile.write_through_view()
RETURNS trigger LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        RETURN CASE WHEN hyperfile.add_triple(hyperfile.as_triple(NEW)) THEN NEW END;
    ELSIF (CASE WHEN TG_OP = 'UPDATE' AND OLD IS NOT DISTINCT FROM NEW
        THEN hyperfile.holds_link_triples(hyperfile.as_triple(OLD)) END)
    THEN
        RETURN NEW;  -- Removing the link and adding it again would lose its triples.
    ELSIF NOT hyperfile.remove_triple(hyperfile.as_triple(OLD)) THEN
        PERFORM hyperfile.judge_missing(
            hyperfile.as_triple(OLD), CASE WHEN TG_OP = 'UPDATE' THEN hyperfile.as_triple(NEW) END,
            hyperfile.deleter_of(hyperfile.as_triple(OLD)));
        RETURN NULL;
    ELSIF TG_OP = 'DELETE' THEN
        RETURN OLD;
    END IF;
    -- Row by row, one row's new value may be a later row's old one, which would then be lost.
    IF NOT hyperfile.add_triple(hyperfile.as_triple(NEW)) THEN
        RAISE unique_violation USING
            MESSAGE = 'the update makes a triple that already exists',
            HINT = 'Delete the old triples, then insert the new ones.';
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER write_through INSTEAD OF INSERT OR UPDATE OR DELETE ON hyperfile.triples
FOR EACH ROW EXECUTE FUNCTION hyperfile.write_through_view();

CREATE OR REPLACE TRIGGER write_through INSTEAD OF INSERT OR UPDATE OR DELETE ON hyperfile.links
FOR EACH ROW EXECUTE FUNCTION hyperfile.write_through_view();

COMMENT ON FUNCTION hyperfile.deleter_of IS 'Internal: who deleted a triple that the statement still sees.';
COMMENT ON FUNCTION hyperfile.holds_link_triples IS 'Internal: holds a link that may have triples of its own.';
COMMENT ON FUNCTION hyperfile.refuse_others_removal IS 'Internal: raises if another transaction removed a triple.';
COMMENT ON FUNCTION hyperfile.judge_missing IS 'Internal: keeps a write through a view from being skipped silently.';
COMMENT ON FUNCTION hyperfile.as_triple(hyperfile.links) IS 'Internal: a row of `links` as a row of `triples`.';
COMMENT ON FUNCTION hyperfile.as_triple(hyperfile.triples) IS 'Internal: a row of `triples`, unchanged.';
COMMENT ON FUNCTION hyperfile.write_through_view IS 'Internal: makes `triples` and `links` writable.';
