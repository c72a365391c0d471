-- What the features derive, composed from their hooks.

DO $$ BEGIN
    -- Whether triggers read links while links are being written. A large first import rebuilds the
    -- indexes of pointer_triples afterwards, which it must not do if they are needed meanwhile.
    EXECUTE concat(
        'CREATE OR REPLACE FUNCTION hyperfile.has_derived_data() RETURNS boolean LANGUAGE sql RETURN false',
        (SELECT string_agg(format(' OR hyperfile.%I()', name), '') FROM hyperfile.hooked('reads_links') name));
    -- What would go if what it came from changed. An export cannot keep that tie.
    EXECUTE 'CREATE OR REPLACE VIEW hyperfile.derived_triples (object, attribute, target, fingerprint) AS ' || coalesce(
        (SELECT string_agg(format('TABLE hyperfile.%I', name), ' UNION ALL ') FROM hyperfile.hooked('derived_triples') name),
        'SELECT NULL::bigint, NULL::integer, NULL::bigint, NULL::bytea WHERE false');
    EXECUTE 'CREATE OR REPLACE VIEW hyperfile.derived_objects (object) AS ' || coalesce(
        (SELECT string_agg(format('TABLE hyperfile.%I', name), ' UNION ALL ') FROM hyperfile.hooked('derived_objects') name),
        'SELECT NULL::bigint WHERE false');
    EXECUTE 'CREATE OR REPLACE FUNCTION hyperfile.captions(ids bigint[]) RETURNS TABLE (object bigint, caption text) '
        'LANGUAGE sql STABLE BEGIN ATOMIC SELECT NULL::bigint, NULL::text WHERE false' || concat(
        (SELECT string_agg(format(' UNION ALL SELECT * FROM hyperfile.%I(ids)', name), '') FROM hyperfile.hooked('captions') name), '; END');
    COMMENT ON FUNCTION hyperfile.captions IS 'Internal: what to show for objects whose names tell little.';
END $$;

-- For the planner. A row of pointer_triples takes 52 bytes.
CREATE OR REPLACE FUNCTION hyperfile.estimated_links() RETURNS bigint LANGUAGE sql STABLE
RETURN pg_relation_size('hyperfile.pointer_triples') / 52 + hyperfile.estimated_rowless_links();

CREATE OR REPLACE VIEW hyperfile.plain_triples AS
SELECT * FROM hyperfile.all_triples t WHERE NOT EXISTS (
    SELECT FROM hyperfile.derived_triples d
    WHERE (d.object, d.attribute, d.target, d.fingerprint)
        = (t.object, t.attribute, coalesce(t.target, 0), coalesce(t.fingerprint, '')) OFFSET 0);

-- A derived object is its feature's, unless a plain triple involves it.
CREATE OR REPLACE VIEW hyperfile.plain_objects AS
SELECT * FROM hyperfile.objects o
WHERE NOT EXISTS (SELECT FROM hyperfile.derived_objects WHERE object = o.id OFFSET 0)
    OR EXISTS (SELECT FROM hyperfile.plain_triples WHERE object = o.id OFFSET 0)
    OR EXISTS (SELECT FROM hyperfile.plain_triples WHERE target = o.id OFFSET 0)
    OR EXISTS (SELECT FROM hyperfile.attributes WHERE key_object = o.id OFFSET 0);

COMMENT ON VIEW hyperfile.derived_triples IS 'Internal: the triples that exist only because a feature derived them.';
COMMENT ON VIEW hyperfile.derived_objects IS 'Internal: the objects that a feature derived.';
COMMENT ON VIEW hyperfile.plain_triples IS 'Internal: all_triples less derived_triples.';
COMMENT ON VIEW hyperfile.plain_objects IS 'Internal: the objects that would stay if all derived triples went.';
COMMENT ON FUNCTION hyperfile.estimated_links IS 'Internal: about how many links there are.';
COMMENT ON FUNCTION hyperfile.has_derived_data IS 'Internal: whether any trigger reads links while links are written.';
