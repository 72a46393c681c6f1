// SLSA v1 provenance: GitHub's artifact attestations, and the statements that sandseal makes for a local build.

import "regexp"

// The flags arrive as data, on a line of the form `#expected: {"repository": "https://github.com/acme/app"}`.
#expected: {
	repository: string
	workflow?:  string
	ref?:       string
	commit?:    string
}

predicateType: =~#"^https://slsa\.dev/provenance/v1$"#
predicate?: {
	buildDefinition?: {
		buildType?: "https://actions.github.io/buildtypes/workflow/v1" |
			"https://slsa-framework.github.io/github-actions-buildtypes/workflow/v1" |
			"urn:sandseal:build-type:local:v1"
		externalParameters?: workflow?: {
			repository?: #expected.repository
			path?:       string & !=""
			ref?:        =~"^refs/.+$"

			if #expected.workflow != _|_ {path?: #expected.workflow}
			if #expected.ref != _|_ {ref?: #expected.ref}
		}

		// The first dependency is the source.
		resolvedDependencies?: [{
			uri?: =~#"^git\+\#(regexp.QuoteMeta(#expected.repository))@refs/.+$"#
			digest?: gitCommit?: =~"^[0-9a-f]{40}([0-9a-f]{24})?$"

			if #expected.ref != _|_ {uri?: "git+\(#expected.repository)@\(#expected.ref)"}
			if #expected.commit != _|_ {digest?: gitCommit?: #expected.commit}
		}, ...]
	}

	// A workflow, a kind of runner, or sandseal itself. Which of them is trusted is decided by who signed.
	runDetails?: builder?: id?: =~#"^(https://[^/]+/[^/]+/[^/]+/\.github/workflows/[^@]+@.+|https://github\.com/actions/runner/[a-z-]+|urn:sandseal:builder:local)$"#
}

let build = predicate.buildDefinition

// sandseal fails a statement that lacks a regular field, but other programs fill the field in. Optional fields and
// this list give the same verdict in all of them. cosign first evaluates the policy alone, where it must not fail,
// so the list waits until a statement has given `predicateType` a value.
if (predicateType + "") != _|_ for path, present in {
	"#expected.repository":                                              (#expected.repository + "") != _|_
	"predicate.buildDefinition.buildType":                               build.buildType != _|_
	"predicate.buildDefinition.externalParameters.workflow.repository":  build.externalParameters.workflow.repository != _|_
	"predicate.buildDefinition.externalParameters.workflow.path":        build.externalParameters.workflow.path != _|_
	"predicate.buildDefinition.externalParameters.workflow.ref":         build.externalParameters.workflow.ref != _|_
	"predicate.buildDefinition.resolvedDependencies.0.uri":              build.resolvedDependencies[0].uri != _|_
	"predicate.buildDefinition.resolvedDependencies.0.digest.gitCommit": build.resolvedDependencies[0].digest.gitCommit != _|_
	"predicate.runDetails.builder.id":                                   predicate.runDetails.builder.id != _|_
} if !present {
	fields: (path): "required" & "missing"
}
