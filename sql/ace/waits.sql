-- A packed link has no row to wait at. Its writers meet at its key in summary_exclusive instead.

-- Waits for whoever is adding or removing those of these links that are covered, and keeps others
-- from doing so. Under a fixed snapshot, it fails if one of them has changed unseen.
CREATE OR REPLACE FUNCTION hyperfile.ace_hold(objects bigint[], attributes integer[], targets bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    s record;
    own_sources bigint[];
    own_targets bigint[];
    probes hyperfile.summary_exclusive[];
BEGIN
    FOR s IN SELECT id, attribute FROM hyperfile.summaries WHERE packed AND attribute = ANY(attributes) LOOP
        PERFORM hyperfile.require_seen('summary definitions');
        SELECT array_agg(object), array_agg(target) INTO own_sources, own_targets
        FROM unnest(objects, attributes, targets) AS given (object, attribute, target)
        WHERE attribute = s.attribute;
        -- First, as whoever deletes one of the objects takes them in this order too.
        PERFORM FROM hyperfile.objects WHERE id = ANY(own_sources || own_targets) FOR KEY SHARE;
        -- The update changes no row, but locks it.
        WITH probe AS (
            INSERT INTO hyperfile.summary_exclusive AS x (source, target, summary)
            SELECT DISTINCT c.source, c.target, s.id FROM hyperfile.ace_cover(s.id, own_sources, own_targets) c
            WHERE c.is_covered ORDER BY 1, 2
            ON CONFLICT (source, summary, target) DO UPDATE SET summary = x.summary WHERE false
            RETURNING x)
        SELECT array_agg(x) INTO probes FROM probe;
        DELETE FROM hyperfile.summary_exclusive x USING unnest(probes) p
        WHERE (x.source, x.summary, x.target) = (p.source, p.summary, p.target);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.ace_hold_as_owner(objects bigint[], attributes integer[], targets bigint[])
RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
BEGIN
    IF NOT EXISTS (SELECT FROM hyperfile.summaries WHERE packed AND attribute = ANY(attributes)) THEN
        RETURN;
    ELSIF NOT has_table_privilege(caller, 'hyperfile.pointer_triples', 'INSERT') THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied for table pointer_triples';
    END IF;
    PERFORM hyperfile.ace_hold(objects, attributes, targets);
END $$;

COMMENT ON FUNCTION hyperfile.ace_hold IS 'Internal: waits for the writers of packed links, for add_pointers.';
COMMENT ON FUNCTION hyperfile.ace_hold_as_owner IS 'Internal: ace_hold for roles without rights on summaries.';
