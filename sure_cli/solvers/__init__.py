"""Solvers of min (x − Hθ)ᵀC⁻¹(x − Hθ) + λ Σ wᵢ‖(Lθ)ᵢ‖ᵖ, with θ ≥ 0 on request, for when no closed form applies."""
