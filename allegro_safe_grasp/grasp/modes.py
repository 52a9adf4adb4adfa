from allegro_safe_grasp.grasp.supervisor.modes import Mode

__all__ = ["Mode"]
